import { RULES, type Rule } from './rules.js';

export type Severity = 'error' | 'warning' | 'information';

export interface Issue {
  severity: Severity;
  /** A stable id: one from the catalogue, or an invariant's key. */
  rule: string;
  /** Where, as FHIRPath from the root: `Bundle.entry[0].resource.sender.display`. Empty for the input as a whole. */
  expression: string;
  message: string;
  /** Where, within its own resource and without indices: `MessageHeader.sender.display`. */
  element?: string;
  /** The canonical URL of the profile that has the rule. */
  profile?: string;
  /** An error that a waiver turned into a warning. */
  waived?: true;
  line?: number;
  column?: number;
}

export function issueOf(rule: Rule, message: string, expression = ''): Issue {
  const [level] = RULES[rule];
  return { severity: level === 'strict' ? 'warning' : level, rule, expression, message };
}

export function isError(issue: Issue): boolean {
  return issue.severity === 'error';
}
