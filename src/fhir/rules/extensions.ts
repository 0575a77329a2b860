import type { RuleGroup } from './level.js';

export const EXTENSIONS = {
  'extension-unknown': ['strict', 'extension'],
  'extension-example': ['warning', 'extension'],
  'extension-on-id': ['strict', 'extension'],
  'extension-url': ['error', 'extension'],
  'extension-repeated': ['strict', 'extension'],
  'extension-other-release': ['error', 'extension'],
  'extension-context': ['error', 'extension'],
  'extension-modifier': ['error', 'extension'],
} as const satisfies RuleGroup;
