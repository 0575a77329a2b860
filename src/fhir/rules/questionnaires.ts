import type { RuleGroup } from './level.js';

export const QUESTIONNAIRES = {
  'questionnaire-item': ['strict', 'structure'],
  'questionnaire-order': ['strict', 'structure'],
  'questionnaire-text': ['strict', 'value'],
  'questionnaire-required': ['strict', 'required'],
  'questionnaire-repeats': ['strict', 'structure'],
  'questionnaire-disabled': ['strict', 'business-rule'],
  'questionnaire-type': ['strict', 'structure'],
  'questionnaire-option': ['strict', 'code-invalid'],
  'questionnaire-limit': ['strict', 'value'],
  'questionnaire-unchecked': ['information', 'not-supported'],
} as const satisfies RuleGroup;
