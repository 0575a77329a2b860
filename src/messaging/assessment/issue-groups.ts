import type { Issue } from '../../fhir/issue.js';

export const ISSUES_BLOB = 'issues';

/** With `times`, it stands for so many issues of its group. */
export type CountedIssue = Issue & { times?: number };

export interface IssueGroup {
  first: Issue;
  count: number;
}

/**
 * Groups the issues of one rule on one element that are also alike by `isAlike`, in the order of the first of each. A
 * sender breaks a few rules many times, so what can be done once for a group is not done for each issue.
 */
export function groupsOf(issues: readonly CountedIssue[], isAlike: (a: Issue, b: Issue) => boolean): IssueGroup[] {
  const groups: IssueGroup[] = [];
  const byElement = new Map<string | undefined, IssueGroup[]>();
  for (const issue of issues) {
    const beside = byElement.get(issue.element) ?? [];
    const known = beside.find(({ first }) => first.rule === issue.rule && isAlike(first, issue));
    if (known === undefined) {
      const group = { first: issue, count: issue.times ?? 1 };
      groups.push(group);
      byElement.set(issue.element, [...beside, group]);
    } else known.count += issue.times ?? 1;
  }
  return groups;
}

/** The first of each group, which is all that a summary, the counts of broken rules and the log need. */
export function condensed(issues: readonly Issue[]): CountedIssue[] {
  const isAlike = (a: Issue, b: Issue): boolean =>
    a.severity === b.severity && a.waived === b.waived && a.profile === b.profile;
  return groupsOf(issues, isAlike).map(({ first, count }) => Object.assign({ times: count }, first));
}
