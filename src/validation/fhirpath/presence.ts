// Most invariants are settled by which children an element has, whatever their values: `contained.meta.empty()` holds
// when there is no `contained`. This works that out from the syntax, once for each combination that occurs.
import type { Syntax } from './syntax.js';

/** `some` is a result that is not empty, and of which no more is known. */
export type PresenceResult = 'true' | 'false' | 'empty' | 'some' | 'unknown';

/** Whether the context has a child of this name; nothing if that is not known. */
export type Presence = (name: string) => boolean | undefined;

const KEEPS_EMPTY =
  /^(not|where|select|first|last|tail|ofType|startsWith|endsWith|contains|matches|extension|resolve|distinct)$/;
const ON_EMPTY = new Map<string, PresenceResult>([
  ['exists', 'false'],
  ['hasValue', 'false'],
  ['empty', 'true'],
  ['all', 'true'],
  ['isDistinct', 'true'],
]);

export function fromPresence({ type, text = '', children = [] }: Syntax, has: Presence): PresenceResult {
  const [first, second] = children;
  const of = (child: Syntax | undefined): PresenceResult =>
    child === undefined ? 'unknown' : fromPresence(child, has);
  switch (type) {
    case 'EntireExpression':
    case 'TermExpression':
    case 'InvocationTerm':
    case 'ParenthesizedTerm':
      return of(first);
    case 'MemberInvocation': {
      const isPresent = has(text.replaceAll('`', ''));
      return isPresent === undefined ? 'unknown' : isPresent ? 'some' : 'empty';
    }
    case 'InvocationExpression':
      return second === undefined ? 'unknown' : invoked(of(first), second);
    case 'EqualityExpression':
    case 'InequalityExpression':
      return !text.includes('~') && (of(first) === 'empty' || of(second) === 'empty') ? 'empty' : 'unknown';
    case 'OrExpression':
      return text === 'or' ? either(of(first), of(second)) : 'unknown';
    case 'AndExpression':
      return not(either(not(of(first)), not(of(second))));
    case 'ImpliesExpression':
      return either(not(of(first)), of(second));
    default:
      return 'unknown';
  }
}

function invoked(focus: PresenceResult, { type, text = '', children }: Syntax): PresenceResult {
  if (focus === 'unknown') return focus;
  if (type === 'MemberInvocation') return focus === 'empty' ? focus : 'unknown';
  if (type !== 'FunctionInvocation') return 'unknown';
  if (focus === 'empty') return ON_EMPTY.get(text) ?? (KEEPS_EMPTY.test(text) ? focus : 'unknown');
  if (text === 'exists' && children?.[0]?.children?.[1] === undefined) return 'true';
  return text === 'empty' ? 'false' : text === 'not' ? not(focus) : 'unknown';
}

function not(value: PresenceResult): PresenceResult {
  return value === 'true' ? 'false' : value === 'false' ? 'true' : value === 'empty' ? value : 'unknown';
}

function either(a: PresenceResult, b: PresenceResult): PresenceResult {
  if (a === 'true' || b === 'true') return 'true';
  if (a === 'false' && b === 'false') return 'false';
  return [a, b].every((side) => side === 'false' || side === 'empty') ? 'empty' : 'unknown';
}
