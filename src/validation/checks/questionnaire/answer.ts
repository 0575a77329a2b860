// Checks the type of one answer, and that it is among the choices.
import { isObject, quote } from '../../../fhir/json-value.js';
import type { ElementNode } from '../../instance/element-node.js';
import { isMember } from '../shared/codes.js';
import type { MaybeTrue } from '../../terminology/terminology.js';
import type { AnswerSet, FormItem } from './form.js';
import { checkLimits } from './limits.js';
import type { ResponseWalk } from './response-walk.js';
import { keyOf, type TypedValue } from './values.js';

const CHOICE_TYPES = ['Coding', 'String', 'Integer', 'Date', 'Time'];
const ANSWER_TYPES = new Map([
  ['boolean', ['Boolean']],
  ['decimal', ['Decimal']],
  ['integer', ['Integer']],
  ['date', ['Date']],
  ['dateTime', ['DateTime']],
  ['time', ['Time']],
  ['string', ['String']],
  ['text', ['String']],
  ['url', ['Uri']],
  ['choice', CHOICE_TYPES],
  ['open-choice', CHOICE_TYPES],
  ['coding', ['Coding']],
  ['attachment', ['Attachment']],
  ['reference', ['Reference']],
  ['quantity', ['Quantity']],
]);

/** `count` is the number of answers that the item has. */
export function checkAnswer(walk: ResponseWalk, item: FormItem, holder: ElementNode, count: number): void {
  const [node] = walk.context.children(holder, 'value');
  const types = ANSWER_TYPES.get(item.type);
  if (node?.property === undefined || types === undefined) return;
  const type = node.property.key.slice('value'.length);
  const isFreeText = type === 'String' && item.constraint === 'optionsOrString';
  if (!isFreeText && !types.includes(type) && !item.optionTypes.has(type)) {
    const wanted = types.map((name) => `value${name}`).join(' or ');
    walk.context.report('questionnaire-type', node, `has the wrong type; item ${quote(item.linkId)} needs ${wanted}`);
    return;
  }
  if (node.value === undefined) return;
  const answer = { type, value: node.value };
  if (count > 1 && item.options.get(keyOf(answer)) === true) {
    const message = `is an option that excludes the other answers to item ${quote(item.linkId)}`;
    walk.context.report('questionnaire-option', node, message);
  }
  if (!isFreeText && item.constraint !== 'optionsOrType') checkChoice(walk, item, node, answer);
  checkLimits(walk, item, node, answer);
}

function checkChoice(walk: ResponseWalk, item: FormItem, node: ElementNode, answer: TypedValue): void {
  const { options, answerSet, constraint, linkId } = item;
  const { type, value } = answer;
  // Free text is also sent as a Coding with only a display.
  if (constraint === 'optionsOrString' && type === 'Coding' && isObject(value) && value.code === undefined) return;
  if (options.size > 0) {
    if (!options.has(keyOf(answer)))
      walk.context.report('questionnaire-option', node, `is not one of the options of item ${quote(linkId)}`);
  } else if (answerSet !== undefined) {
    const verdict = isInSet(node, answerSet, answer);
    if (verdict === undefined) walk.skip(node, item, 'value set');
    else if (!verdict) {
      const message = `is not in ${quote(answerSet.url, 300)}, the value set of item ${quote(linkId)}`;
      walk.context.report('questionnaire-option', node, message);
    }
  }
}

function isInSet(node: ElementNode, { membership }: AnswerSet, { type, value }: TypedValue): MaybeTrue {
  // Forms often send a code without its system, which the value set then supplies.
  if (isObject(value) && value.system === undefined && typeof value.code === 'string')
    return membership?.(undefined, value.code);
  return type === 'Coding' || type === 'String' ? isMember(node, membership) : undefined;
}
