// Compiles the common part of FHIRPath to closures over the validator's own nodes, many times faster than the library.
// Anything else throws BEYOND_SUBSET when it is reached, and the library then evaluates the whole expression.
import { ElementNode, occurrencesOf, resourceOf, rootResourceOf } from '../instance/element-node.js';
import { compileFunction } from './subset-functions.js';
import type { Syntax } from './syntax.js';
import {
  areEqual,
  beyond,
  distinct,
  EMPTY,
  fromBoolean,
  order,
  plain,
  single,
  toBoolean,
  toText,
  type Value,
  type Values,
} from './values.js';
import type { FhirPathHost, Subject } from './host.js';
import { interned, isA, type ElementRules, type TypeRules, type Types } from '../compile/type-rules.js';

export interface Environment {
  host: FhirPathHost;
  subject: Subject;
  /** `$this`, against which arguments are evaluated. */
  self: Values;
  isPartial: boolean;
  hoisted?: Map<Step, Values>;
}

export type Step = (focus: Values, environment: Environment) => Values;

const COMPARISONS: Partial<Record<string, (difference: number) => boolean>> = {
  '<': (difference) => difference < 0,
  '<=': (difference) => difference <= 0,
  '>': (difference) => difference > 0,
  '>=': (difference) => difference >= 0,
};

export function compileSubset(syntax: Syntax, types: Types): Step {
  const { type, text = '', children = [] } = syntax;
  const [first, second] = children;
  const compile = (child: Syntax | undefined): Step => (child === undefined ? beyond : compileSubset(child, types));
  switch (type) {
    case 'EntireExpression':
    case 'TermExpression':
    case 'InvocationTerm':
    case 'ParenthesizedTerm':
    case 'LiteralTerm':
      return compile(first);
    case 'InvocationExpression': {
      const [left, right] = [compile(first), compile(second)];
      return (focus, environment) => right(left(focus, environment), environment);
    }
    case 'MemberInvocation':
      return member(interned(text.replaceAll('`', '')), types);
    case 'FunctionInvocation':
      return compileFunction(text, first?.children?.[1]?.children ?? [], types);
    case 'ThisInvocation':
      return (_, { self }) => self;
    case 'ExternalConstantTerm':
      return variable(text);
    case 'StringLiteral':
      return /\\[^'\\]/.test(text.replaceAll('\\\\', ''))
        ? beyond
        : constant([interned(text.slice(1, -1).replace(/\\(.)/g, '$1'))]);
    case 'NumberLiteral':
      return constant([Number(text)]);
    case 'BooleanLiteral':
      return constant([text === 'true']);
    case 'NullLiteral':
      return constant(EMPTY);
    case 'TypeExpression': {
      const [left, test] = [compile(first), typeOperation(text, second?.text ?? '', types)];
      return (focus, environment) => test(left(focus, environment), environment);
    }
    case 'OrExpression':
    case 'AndExpression':
    case 'ImpliesExpression':
      return hoisted(syntax, logic(text, compile(first), compile(second)));
    case 'EqualityExpression':
    case 'InequalityExpression':
    case 'MembershipExpression':
    case 'UnionExpression':
    case 'AdditiveExpression': {
      const [left, right, apply] = [compile(first), compile(second), operator(text)];
      return (focus, environment) => apply(left(focus, environment), right(focus, environment));
    }
    default:
      return beyond;
  }
}

/** A part that reads only variables and literals has one value, however many items `all` or `where` tries it on. */
export function hoisted(syntax: Syntax, step: Step): Step {
  const isFixed = ({ type, children = [] }: Syntax): boolean => type !== 'InvocationTerm' && children.every(isFixed);
  if (!isFixed(syntax)) return step;
  return (focus, environment) => {
    let values = environment.hoisted?.get(step);
    if (values === undefined) {
      values = step(focus, environment);
      (environment.hoisted ??= new Map()).set(step, values);
    }
    return values;
  };
}

function constant(values: Values): Step {
  return () => values;
}

function member(name: string, types: Types): Step {
  const isTypeName = /^[A-Z]/.test(name);
  const isValue = name === 'value';
  // A step nearly always meets the same type as the time before.
  let lastType: TypeRules | undefined;
  let element: ElementRules | undefined;
  const children = (value: Value): Values => {
    if (!(value instanceof ElementNode)) return beyond();
    if (isTypeName) return value.type.kind === 'resource' && value.type.name === name ? [value] : beyond();
    if (isValue && value.type.kind === 'primitive') return value.value === undefined ? EMPTY : [value];
    if (value.type !== lastType) element = (lastType = value.type).elements.get(name);
    // The library also reaches keys that are not elements' names, such as `valueQuantity`.
    return element === undefined && value.members?.[name] !== undefined
      ? beyond()
      : occurrencesOf(types, value, element);
  };
  return (focus) => {
    const only = focus[0];
    if (only === undefined) return EMPTY;
    if (focus.length === 1) return children(only);
    const found: Value[] = [];
    for (const value of focus) for (const child of children(value)) found.push(child);
    return found;
  };
}

function variable(name: string): Step {
  if (name === 'context') return (_, { subject }) => [subject.node];
  if (name === 'resource') return (_, { subject }) => [resourceOf(subject.owner)];
  if (name === 'rootResource') return (_, { subject }) => [rootResourceOf(subject.owner)];
  return name === 'ucum' ? constant(['http://unitsofmeasure.org']) : beyond;
}

/** `is`, `as` and `ofType` with a FHIR type. */
export function typeOperation(operation: string, specifier: string, types: Types): Step {
  const name = interned(specifier.replace(/^FHIR\./, ''));
  const matches = (value: Value): boolean => {
    const isKnown = value instanceof ElementNode && types.get(name) !== undefined && !value.type.isAbstract;
    // The library gives ids and extension URLs FHIRPath's own string type.
    return isKnown && value.property?.element.isAttribute !== true ? isA(value.type, name) : beyond();
  };
  if (operation === 'ofType') return (focus) => focus.filter(matches);
  return (focus) => {
    const value = single(focus);
    if (value === undefined) return EMPTY;
    return operation === 'is' ? fromBoolean(matches(value)) : matches(value) ? focus : EMPTY;
  };
}

/** The right side is left alone when the left decides: published invariants rely on that to guard it. */
function logic(name: string, left: Step, right: Step): Step {
  const decidingLeft = name === 'or';
  const decided = name !== 'and';
  const isExclusive = name === 'xor';
  return (focus, environment) => {
    const a = toBoolean(left(focus, environment));
    if (!isExclusive && a === decidingLeft) return fromBoolean(decided);
    const b = toBoolean(right(focus, environment));
    if (isExclusive) return fromBoolean(a === undefined || b === undefined ? undefined : a !== b);
    return fromBoolean(b === decided || a !== undefined ? b : undefined);
  };
}

function operator(name: string): (left: Values, right: Values) => Values {
  const comparison = COMPARISONS[name];
  if (comparison !== undefined) {
    return (left, right) => {
      const difference = order(left, right);
      return fromBoolean(difference === undefined ? undefined : comparison(difference));
    };
  }
  switch (name) {
    case '=':
      return (left, right) => fromBoolean(areEqual(left, right));
    case '!=':
      return (left, right) => {
        const equal = areEqual(left, right);
        return fromBoolean(equal === undefined ? undefined : !equal);
      };
    case 'in':
      return isIn;
    case 'contains':
      return (left, right) => isIn(right, left);
    case '|':
      return (left, right) => distinct([...left, ...right]);
    case '+':
      return sum;
    case '&':
      return (left, right) => [(toText(left) ?? '') + (toText(right) ?? '')];
    default:
      return beyond;
  }
}

function sum(left: Values, right: Values): Values {
  const [a, b] = [single(left), single(right)].map((value) => (value === undefined ? value : plain(value)));
  if (a === undefined || b === undefined) return EMPTY;
  if (typeof a === 'string' && typeof b === 'string') return [a + b];
  // Decimals need the library's exact arithmetic.
  return Number.isInteger(a) && Number.isInteger(b) ? [Number(a) + Number(b)] : beyond();
}

/** With several items, all must be there: so the reference validator reads it, and R4's tim-9 needs that. */
function isIn(items: Values, collection: Values): Values {
  if (items.length === 0) return EMPTY;
  return fromBoolean(items.every((item) => collection.some((other) => plain(other) === plain(item))));
}
