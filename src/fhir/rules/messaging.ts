import type { RuleGroup } from './level.js';

export const MESSAGING = {
  'not-a-message': ['error', 'invalid'],
  'message-id-missing': ['error', 'required'],
  'fhir-version': ['error', 'not-supported'],
  'callback-address': ['error', 'business-rule'],
  'no-reply': ['error', 'timeout'],
  'id-reused': ['error', 'duplicate'],
  'no-route': ['error', 'not-supported'],
  'route-condition': ['error', 'processing'],
  'patient-identifiers': ['warning', 'processing'],
  'focus-missing': ['error', 'not-found'],
} as const satisfies RuleGroup;
