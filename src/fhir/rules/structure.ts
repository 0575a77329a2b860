import type { RuleGroup } from './level.js';

export const STRUCTURE = {
  'unknown-resource': ['error', 'structure'],
  'unknown-element': ['error', 'structure'],
  'json-shape': ['error', 'structure'],
  'primitive-format': ['error', 'value'],
  'primitive-text': ['warning', 'value'],
  required: ['error', 'required'],
  prohibited: ['error', 'structure'],
  cardinality: ['error', 'structure'],
  'choice-type': ['error', 'structure'],
  'duplicate-id': ['error', 'duplicate'],
  'element-id': ['strict', 'value'],
  'absolute-uri': ['error', 'value'],
  'canonical-relative': ['strict', 'value'],
  'canonical-contained': ['strict', 'not-found'],
  attachment: ['error', 'value'],
  'narrative-xhtml': ['error', 'value'],
  'narrative-link': ['strict', 'value'],
  'invariant-unchecked': ['strict', 'not-supported'],
} as const satisfies RuleGroup;
