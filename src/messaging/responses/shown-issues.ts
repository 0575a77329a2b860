import { isError, type Issue } from '../../fhir/issue.js';
import type { Channel } from '../channel.js';

/** The issues that a sender is told, by the channel's `responseIssues`. Errors are always given one by one. */
export function shownIssues({ responseIssues }: Channel, issues: readonly Issue[]): readonly Issue[] {
  if (responseIssues === 'all') return issues;
  const errors = issues.filter(isError);
  if (responseIssues === 'none') return errors;
  const findings = new Map<string, { first: Issue; count: number }>();
  for (const issue of issues.filter((own) => !isError(own))) {
    const key = JSON.stringify([issue.severity, issue.rule, issue.element, issue.profile]);
    const { first = issue, count = 0 } = findings.get(key) ?? {};
    findings.set(key, { first, count: count + 1 });
  }
  const summarised = [...findings.values()].map(({ first, count }) =>
    count === 1 ? first : { ...first, message: `${first.message} (${count} times)` },
  );
  return [...errors, ...summarised];
}
