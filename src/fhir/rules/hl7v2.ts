import type { RuleGroup } from './level.js';

export const HL7V2 = {
  'hl7v2-invalid': ['error', 'invalid'],
  'hl7v2-doubtful': ['warning', 'value'],
  'hl7v2-not-production': ['warning', 'business-rule'],
  'hl7v2-left-out': ['warning', 'incomplete'],
} as const satisfies RuleGroup;
