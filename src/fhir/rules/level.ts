/** `strict` is a warning that strict validation raises to an error. */
export type Level = 'error' | 'strict' | 'warning' | 'information';

/** By rule id, its level and its OperationOutcome issue type. */
export type RuleGroup = Record<string, readonly [Level, string]>;
