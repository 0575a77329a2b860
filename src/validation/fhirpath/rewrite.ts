// The library compares a primitive together with its extensions, forgets a decimal's digits and has no `value` of a
// primitive. Its operators cannot be replaced, so it is given an expression that prepares their operands, by the
// functions in primitive-functions.ts.
import type { Syntax } from './syntax.js';

const ON_WRITTEN_VALUE = /^(toString|toDecimal|toQuantity|lowBoundary|highBoundary|precision|abs|sum|min|max)$/;
const ON_TEXT =
  /^(matches|matchesFull|replaceMatches|replace|startsWith|endsWith|contains|indexOf|lastIndexOf|substring|length|split|toChars|upper|lower|trim|join)$/;

/** The expression for the library; nothing if it has syntax that is not known here. */
export function rewritten(syntax: Syntax): string | undefined {
  const unknownTypes: string[] = [];
  const print = (node: Syntax): string => {
    const text = printed(node, print);
    if (text === undefined) unknownTypes.push(node.type);
    return text ?? '';
  };
  const text = print(syntax);
  return unknownTypes.length === 0 ? text : undefined;
}

function printed({ type, text = '', children = [] }: Syntax, print: (node: Syntax) => string): string | undefined {
  const operand = (at: number): string => (children[at] === undefined ? '' : print(children[at]));
  switch (type) {
    case 'EntireExpression':
    case 'TermExpression':
    case 'InvocationTerm':
    case 'ExternalConstantTerm':
      return operand(0);
    case 'ExternalConstant':
      return children.length === 0 ? undefined : `%${operand(0)}`;
    case 'LiteralTerm':
    case 'Identifier':
    case 'TypeSpecifier':
      return text;
    case 'ThisInvocation':
      return '$this';
    case 'IndexInvocation':
      return '$index';
    case 'TotalInvocation':
      return '$total';
    case 'MemberInvocation':
      return text.replaceAll('`', '') === 'value' ? '_value()' : text;
    case 'FunctionInvocation':
      return text === 'sort' ? undefined : call(text, (children[0]?.children?.[1]?.children ?? []).map(print));
    case 'ParenthesizedTerm':
      return `(${operand(0)})`;
    case 'InvocationExpression':
      return `${operand(0)}.${operand(1)}`;
    case 'IndexerExpression':
      return `${operand(0)}[${operand(1)}]`;
    case 'PolarityExpression':
      return text + operand(0);
    case 'EqualityExpression':
    case 'MembershipExpression':
      return `(${operand(0)})._written() ${text} (${operand(1)})._written()`;
    case 'UnionExpression':
      return `(${operand(0)}).combine(${operand(1)}).distinct()`;
    case 'AdditiveExpression':
      return text === '&' ? `(${operand(0)})._text() & (${operand(1)})._text()` : `${operand(0)} ${text} ${operand(1)}`;
    case 'MultiplicativeExpression':
    case 'InequalityExpression':
    case 'TypeExpression':
    case 'AndExpression':
    case 'OrExpression':
    case 'ImpliesExpression':
      return `${operand(0)} ${text} ${operand(1)}`;
    default:
      return undefined;
  }
}

function call(name: string, parameters: readonly string[]): string {
  const list = parameters.join(', ');
  if (name === 'union') return `combine(${list}).distinct()`;
  if (name === 'subsetOf' || name === 'supersetOf') return `_written().${name}((${list})._written())`;
  if (name === 'toDate' || name === 'convertsToDate') return `_day().${name}()`;
  if (name === 'toDateTime' || name === 'convertsToDateTime') return `_text().${name}()`;
  const preparation = ON_WRITTEN_VALUE.test(name) ? '_written().' : ON_TEXT.test(name) ? '_text().' : '';
  return `${preparation}${name}(${list})`;
}
