import type { RuleGroup } from './level.js';

export const MESSAGE_DEFINITIONS = {
  'message-definition-unknown': ['warning', 'not-found'],
  'message-event': ['strict', 'business-rule'],
  'message-focus-type': ['strict', 'structure'],
  'message-focus-count': ['strict', 'structure'],
  'message-focus-profile': ['strict', 'structure'],
} as const satisfies RuleGroup;
