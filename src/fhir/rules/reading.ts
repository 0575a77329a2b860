import type { RuleGroup } from './level.js';

export const READING = {
  encoding: ['error', 'structure'],
  'not-fhir': ['error', 'structure'],
  'too-deep': ['error', 'too-costly'],
  'json-syntax': ['error', 'structure'],
  'json-repeated-key': ['error', 'structure'],
  'xml-syntax': ['error', 'structure'],
  'xml-doctype': ['error', 'security'],
  'xml-namespace': ['error', 'structure'],
  'xml-order': ['error', 'structure'],
  'xml-content': ['error', 'structure'],
} as const satisfies RuleGroup;
