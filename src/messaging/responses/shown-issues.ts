import { isError, type Issue } from '../../fhir/issue.js';
import type { Channel } from '../channel.js';
import { groupsOf } from '../assessment/issue-groups.js';

/** The issues that a sender is told, by the channel's `responseIssues`. Errors are always given one by one. */
export function shownIssues({ responseIssues }: Channel, issues: readonly Issue[]): readonly Issue[] {
  if (responseIssues === 'all') return issues;
  const errors = issues.filter(isError);
  if (responseIssues === 'none') return errors;
  const others = issues.filter((own) => !isError(own));
  const summarised = groupsOf(others, (a, b) => a.severity === b.severity && a.profile === b.profile).map(
    ({ first, count }) => (count === 1 ? first : { ...first, message: `${first.message} (${count} times)` }),
  );
  return [...errors, ...summarised];
}
