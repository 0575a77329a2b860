import type { RuleGroup } from './level.js';

export const EXTENSIONS = {
  'extension-unknown': ['strict', 'extension'],
  'extension-example': ['warning', 'extension'],
  'extension-on-id': ['strict', 'extension'],
  'extension-url': ['error', 'extension'],
  // HL7's own published definitions repeat extensions so, by the hundred.
  'extension-repeated': ['warning', 'extension'],
  'extension-context': ['error', 'extension'],
  'extension-modifier': ['error', 'extension'],
} as const satisfies RuleGroup;
