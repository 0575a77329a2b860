import type { RuleGroup } from './level.js';

export const REQUESTS = {
  'bad-request': ['error', 'invalid'],
  unauthenticated: ['error', 'login'],
  forbidden: ['error', 'forbidden'],
  throttled: ['error', 'throttled'],
  'request-timeout': ['error', 'timeout'],
  'not-found': ['error', 'not-found'],
  'method-not-allowed': ['error', 'not-supported'],
  conflict: ['error', 'conflict'],
  'too-large': ['error', 'too-long'],
  'media-type': ['error', 'not-supported'],
  unavailable: ['error', 'transient'],
  'internal-error': ['error', 'exception'],
} as const satisfies RuleGroup;
