import type { RuleGroup } from './level.js';

export const PROFILES = {
  'fixed-value': ['error', 'value'],
  'pattern-value': ['error', 'value'],
  'value-range': ['error', 'value'],
  'value-range-unchecked': ['strict', 'not-supported'],
  'value-length': ['error', 'too-long'],
  'value-regex': ['error', 'value'],
  'slice-cardinality': ['error', 'structure'],
  'slice-unmatched': ['error', 'structure'],
  'slice-ambiguous': ['error', 'structure'],
  'slice-unchecked': ['warning', 'not-supported'],
  'slice-order': ['error', 'structure'],
  'profile-mismatch': ['error', 'structure'],
  'profile-unknown': ['warning', 'not-found'],
  'profile-missing': ['error', 'not-found'],
  'vital-signs': ['strict', 'business-rule'],
} as const satisfies RuleGroup;
