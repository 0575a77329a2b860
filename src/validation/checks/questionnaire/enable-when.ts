// Whether an item applies, by the answers to other items: https://hl7.org/fhir/questionnaire.html#enableWhen
import { objectsAt, type JsonObject } from '../../../fhir/json-value.js';
import { allOf, anyOf, type MaybeTrue } from '../../terminology/terminology.js';
import type { Condition, FormItem, ItemParent } from './form.js';
import type { ResponseWalk, Scope } from './response-walk.js';
import { choiceOf, compare, keyOf, type TypedValue } from './values.js';

const ORDERS = new Map<string, (order: number) => boolean>([
  ['>', (order) => order > 0],
  ['<', (order) => order < 0],
  ['>=', (order) => order >= 0],
  ['<=', (order) => order <= 0],
]);

/** When it cannot be told, the item is neither required nor forbidden. */
export function isEnabled(walk: ResponseWalk, scope: Scope, item: FormItem): MaybeTrue {
  const { conditions, behavior, enableExpression } = item;
  if (enableExpression !== undefined) {
    const verdict = byExpression(walk, enableExpression);
    if (verdict === undefined) walk.skip(scope.node, item, 'enabling expression');
    return verdict;
  }
  if (conditions.length === 0) return true;
  if (!walk.affords(conditions.length)) return undefined;
  const verdicts = conditions.map((condition) => holds(walk, scope, condition));
  const [all, any] = [allOf(verdicts, (verdict) => verdict), anyOf(verdicts, (verdict) => verdict)];
  if (behavior === 'all' || all === any) return all;
  return behavior === 'any' ? any : undefined;
}

function byExpression({ context, root, expressions }: ResponseWalk, expression: string): MaybeTrue {
  if (expression === '') return undefined;
  if (!expressions.has(expression)) {
    const result = context.book.fhirPath.test(context.fhirPathHost, { node: root, owner: root }, expression);
    expressions.set(expression, result === 'true' || (result === 'false' ? false : undefined));
  }
  return expressions.get(expression);
}

/** The question is sought in the nearest scope that can hold it, so that each repeat of a group has its own. */
function holds(walk: ResponseWalk, from: Scope, condition: Condition): MaybeTrue {
  const question = walk.form.items.get(condition.question);
  if (question === undefined) return undefined;
  const line: ItemParent[] = [];
  for (let step: ItemParent | undefined = question; step !== undefined; step = step.parent) line.unshift(step);
  let scope = from;
  while (scope.outer !== undefined && !line.includes(scope.definition)) scope = scope.outer;
  scope.verdicts ??= new Map();
  if (!scope.verdicts.has(condition)) {
    const answers = answersAlong(walk, scope, line.slice(line.indexOf(scope.definition) + 1) as FormItem[]);
    scope.verdicts.set(condition, answers && isMet(condition, answers));
  }
  return scope.verdicts.get(condition);
}

/** With no path, the scope is itself an answer to the question. */
function answersAlong(walk: ResponseWalk, scope: Scope, [first, ...rest]: FormItem[]): TypedValue[] | undefined {
  let holders: JsonObject[] = (first === undefined ? [scope.node] : (walk.itemsOf(scope).get(first) ?? [])).flatMap(
    ({ members }) => (members === undefined ? [] : [members]),
  );
  const answersOf = (item: JsonObject): JsonObject[] => objectsAt(item, 'answer');
  for (const { linkId } of rest) {
    const inner = holders.flatMap((item) => [item, ...answersOf(item)]);
    const items = inner.flatMap((holder) => objectsAt(holder, 'item'));
    if (!walk.affords(inner.length + items.length)) return undefined;
    holders = items.filter((item) => item.linkId === linkId);
  }
  const answers = first === undefined ? holders : holders.flatMap(answersOf);
  if (!walk.affords(holders.length + answers.length)) return undefined;
  return answers.flatMap((answer) => choiceOf(answer, 'value') ?? []);
}

function isMet({ operator, answer: wanted }: Condition, answers: TypedValue[]): MaybeTrue {
  if (wanted === undefined) return undefined;
  if (operator === 'exists') return typeof wanted.value === 'boolean' ? answers.length > 0 === wanted.value : undefined;
  if (operator === '=' || operator === '!=') {
    const any = anyOf(answers, (answer) => equals(answer, wanted));
    if (operator === '=') return any;
    // "No answer is equal" and "some answer is not equal" are both in use, so only what they agree on counts.
    return any !== undefined && any === allOf(answers, (answer) => equals(answer, wanted)) ? !any : undefined;
  }
  const test = ORDERS.get(operator);
  if (test === undefined) return undefined;
  return anyOf(answers, (answer) => {
    const order = compare(answer, wanted.value);
    return Number.isNaN(order) ? undefined : test(order);
  });
}

function equals(answer: TypedValue, wanted: TypedValue): MaybeTrue {
  if (answer.type === 'Coding' && wanted.type === 'Coding') {
    // A condition may leave out the system.
    const [given, coding] = [answer.value, wanted.value] as [JsonObject, JsonObject];
    if (coding.system === undefined && coding.code !== undefined) return given.code === coding.code;
  }
  const order = compare(answer, wanted.value);
  if (!Number.isNaN(order)) return order === 0;
  return answer.type === 'Quantity' ? undefined : keyOf(answer) === keyOf(wanted);
}
