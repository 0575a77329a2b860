import { CORE, OWN } from '../support/validation.js';
import { cases } from './case.js';

export const FORM = `${OWN}intake`;
export const form = (item, members) => ({
  resourceType: 'Questionnaire',
  url: FORM,
  status: 'active',
  item,
  ...members,
});
export const response = (item, members) => ({
  resourceType: 'QuestionnaireResponse',
  questionnaire: FORM,
  status: 'completed',
  item,
  ...members,
});
export const answered = (linkId, ...answer) => ({ linkId, answer });

const definitions = [
  form([
    { linkId: 'smokes', type: 'boolean', text: 'Do you smoke?', required: true },
    {
      linkId: 'packs',
      type: 'integer',
      enableWhen: [{ question: 'smokes', operator: '=', answerBoolean: true }],
      extension: [{ url: `${CORE}maxValue`, valueInteger: 9 }],
    },
    { linkId: 'side', type: 'string', answerOption: [{ valueString: 'left' }] },
    { linkId: 'home', type: 'group', item: [{ linkId: 'town', type: 'string' }] },
  ]),
];
const smokes = answered('smokes', { valueBoolean: true });
const packs = (valueInteger) => answered('packs', { valueInteger });
const town = answered('town', { valueString: 'Faro' });
const home = { linkId: 'home', item: [town] };
const ROOT = 'QuestionnaireResponse';
const shared = {
  definitions,
  input: response,
  good: [smokes, packs(9), answered('side', { valueString: 'left' }), home],
};
const second = `${ROOT}.item[1]`;

export const questionnaires = [
  ...cases('questionnaire-item', shared, {
    'an unknown item': { at: second, bad: [smokes, answered('other', { valueString: 'x' })] },
    'an item outside its group': { at: second, bad: [smokes, town] },
    'an item directly under a question': { at: second, bad: [smokes, { linkId: 'side', item: [town] }] },
  }),
  ...cases('questionnaire-order', shared, { 'items in another order': { at: second, bad: [packs(1), smokes] } }),
  ...cases('questionnaire-text', shared, {
    'another question': {
      at: `${ROOT}.item[0].text`,
      bad: [{ ...smokes, text: 'Do you drink?' }],
      good: [{ ...smokes, text: 'Do you smoke?' }],
    },
  }),
  ...cases('questionnaire-required', shared, {
    'a missing item': { at: ROOT, bad: [home] },
    'an item with no answer': { at: `${ROOT}.item[0]`, bad: [{ linkId: 'smokes' }] },
  }),
  ...cases('questionnaire-repeats', shared, {
    'two answers': {
      at: `${ROOT}.item[0]`,
      bad: [answered('smokes', { valueBoolean: true }, { valueBoolean: false })],
    },
    'a group twice': { at: `${ROOT}.item[2]`, bad: [smokes, home, home] },
  }),
  ...cases('questionnaire-disabled', shared, {
    'an answer to a disabled item': { at: second, bad: [answered('smokes', { valueBoolean: false }), packs(1)] },
  }),
  ...cases('questionnaire-type', shared, {
    'a string for an integer': {
      at: `${second}.answer[0].value.ofType(string)`,
      bad: [smokes, answered('packs', { valueString: '1' })],
    },
    'an answer to a group': { at: second, bad: [smokes, answered('home', { valueString: 'x' })] },
  }),
  ...cases('questionnaire-option', shared, {
    'an answer that is not offered': {
      at: `${second}.answer[0].value.ofType(string)`,
      bad: [smokes, answered('side', { valueString: 'up' })],
    },
  }),
  ...cases('questionnaire-limit', shared, {
    'a number above the maximum': { at: `${second}.answer[0].value.ofType(integer)`, bad: [smokes, packs(10)] },
  }),
  ...cases('questionnaire-unchecked', shared, {
    'a Questionnaire that is not at hand': {
      at: `${ROOT}.questionnaire`,
      input: (questionnaire) => response([smokes], { questionnaire }),
      bad: `${OWN}elsewhere`,
      good: FORM,
    },
  }),
];
