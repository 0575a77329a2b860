import type { FhirDocument, Path, ReadFault } from '../../fhir/document.js';
import { issueOf, type Issue } from '../../fhir/issue.js';
import { positionsOf } from '../../fhir/text-position.js';

export const DEFAULT_MAX_ISSUES = 200;

export type RuleSetting = 'error' | 'warning' | 'off';

export interface IssueOptions {
  /** Turns an error into a warning. It is asked before the limit applies, so waived errors cannot hide others. */
  waive?: (issue: Issue) => boolean;
  /** By rule id or invariant key, a level in place of its own. Only what is checked can be raised. */
  rules?: Readonly<Record<string, RuleSetting>>;
  maxIssues?: number;
}

interface PlacedIssue {
  issue: Issue;
  /** A path to look up, or an offset in the text. */
  place: Path | number | undefined;
}

/** Collects issues, each once, up to a limit within which errors come first. */
export class IssueList {
  readonly #bySeverity: Record<Issue['severity'], PlacedIssue[]> = { error: [], warning: [], information: [] };
  readonly #byExpression = new Map<string, Issue[]>();
  readonly #max: number;
  #overflowed = false;

  constructor(private readonly options: IssueOptions) {
    this.#max = options.maxIssues ?? DEFAULT_MAX_ISSUES;
  }

  /** Whether another issue of this severity would be dropped, so that it need not be built. */
  refuses(severity: Issue['severity']): boolean {
    const full = this.#bySeverity[severity].length >= this.#max;
    this.#overflowed ||= full;
    return full;
  }

  /** The severity that the caller has chosen for a rule, or else its own. */
  severityOf(rule: string, own: Issue['severity']): Issue['severity'] | 'off' {
    const { rules } = this.options;
    return (rules !== undefined && Object.hasOwn(rules, rule) ? rules[rule] : undefined) ?? own;
  }

  /** Whether the caller lets this error pass, by a waiver or by the rule's setting. */
  excuses(issue: Issue): boolean {
    return this.severityOf(issue.rule, issue.severity) !== 'error' || this.options.waive?.(issue) === true;
  }

  /** Takes the issue over, and changes it: a copy of each would cost more than finding it did. */
  add(issue: Issue, place?: Path | number): void {
    const severity = this.severityOf(issue.rule, issue.severity);
    if (severity === 'off') return;
    issue.severity = severity;
    if (severity === 'error' && this.options.waive?.(issue) === true) {
      issue.severity = 'warning';
      issue.waived = true;
    }
    if (this.refuses(issue.severity)) return;
    const beside = this.#byExpression.get(issue.expression);
    if (beside?.some((other) => isSame(other, issue)) === true) return;
    if (beside === undefined) this.#byExpression.set(issue.expression, [issue]);
    else beside.push(issue);
    this.#bySeverity[issue.severity].push({ issue, place });
  }

  addFault({ rule, message, expression, element, offset }: ReadFault): void {
    this.add({ ...issueOf(rule, message, expression), ...(element !== undefined && { element }) }, offset);
  }

  /** The issues, with lines and columns, which are worked out only now. */
  finish(text: string, document?: FhirDocument): Issue[] {
    const { error, warning, information } = this.#bySeverity;
    const all = [...error, ...warning, ...information];
    const cut = this.#overflowed || all.length > this.#max;
    const entries = cut ? all.slice(0, Math.max(1, this.#max - 1)) : all;
    const placed = entries.filter(({ place }) => place !== undefined);
    if (placed.length > 0) {
      const paths = placed.map(({ place }) => (typeof place === 'object' ? place : []));
      const found = document?.spansOf(paths) ?? [];
      const offsets = placed.map(({ place }, index) => (typeof place === 'number' ? place : (found[index]?.key ?? 0)));
      const positions = positionsOf(text, offsets);
      placed.forEach(({ issue }, index) => {
        issue.line = positions[index]?.line;
        issue.column = positions[index]?.column;
      });
    }
    const issues = entries.map(({ issue }) => issue);
    return cut
      ? [...issues, issueOf('too-many-issues', `There are more issues than the ${issues.length} shown`)]
      : issues;
  }
}

function isSame(a: Issue, b: Issue): boolean {
  return a.severity === b.severity && a.rule === b.rule && a.message === b.message;
}
