import type { RuleGroup } from './level.js';

export const MESSAGE_DEFINITIONS = {} as const satisfies RuleGroup;
