import type { Issue } from '../fhir/issue.js';

export interface IssueGroup {
  first: Issue;
  count: number;
}

/**
 * Groups the issues of one rule on one element that are also alike by `isAlike`, in the order of the first of each. A
 * sender breaks a few rules many times, so what can be done once for a group is not done for each issue.
 */
export function groupsOf(issues: readonly Issue[], isAlike: (a: Issue, b: Issue) => boolean): IssueGroup[] {
  const groups: IssueGroup[] = [];
  const byElement = new Map<string | undefined, IssueGroup[]>();
  for (const issue of issues) {
    const beside = byElement.get(issue.element) ?? [];
    const known = beside.find(({ first }) => first.rule === issue.rule && isAlike(first, issue));
    if (known === undefined) {
      const group = { first: issue, count: 1 };
      groups.push(group);
      byElement.set(issue.element, [...beside, group]);
    } else known.count++;
  }
  return groups;
}
