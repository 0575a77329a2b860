import type { RuleGroup } from './level.js';

export const QUESTIONNAIRES = {} as const satisfies RuleGroup;
