// Between the problems of a v2 message and the gateway's issues.
import { issueOf, type Issue } from '../fhir/issue.js';
import type { Rule } from '../fhir/rules.js';
import { describe, nameOf, type FieldLocation, type Problem } from './syntax/problem.js';

const ofHeader = (field: number): FieldLocation => ({ segment: 'MSH', sequence: 1, field });

/** For the issues that are about a message as a whole. */
const OF_MESSAGE: Partial<Record<string, Pick<Problem, 'code' | 'at'> & { text?: string }>> = {
  'id-reused': {
    code: 205,
    at: ofHeader(10),
    text: 'This control id was already used for a different message; give each new message a new one',
  },
  'no-route': { code: 201, at: ofHeader(9) },
  forbidden: { code: 200, at: ofHeader(9) },
  throttled: { code: 207 },
  unavailable: { code: 207 },
  'internal-error': { code: 207 },
};

/** Remembers the problem behind each issue of one message, for its acknowledgement. */
export class V2Issues {
  readonly #problems = new Map<Issue, Problem>();

  /** Its `element` is the field, so that Broken rules counts by field. */
  issueOf(rule: Rule, problem: Problem): Issue {
    const element = problem.at && nameOf({ ...problem.at, sequence: 1, component: undefined });
    return this.#keep({ ...issueOf(rule, describe(problem)), element }, problem);
  }

  /** A validator's issue, with the field that caused it in front. */
  located(issue: Issue, at: FieldLocation | undefined): Issue {
    const problem = { ...problemOf(issue), ...(at && OF_MESSAGE[issue.rule] === undefined && { at }) };
    return this.#keep({ ...withoutLine(issue), message: describe(problem) }, problem);
  }

  problemOf(issue: Issue): Problem {
    return this.#problems.get(issue) ?? problemOf(issue);
  }

  #keep(issue: Issue, problem: Problem): Issue {
    this.#problems.set(issue, problem);
    return issue;
  }
}

/** A line of the converted JSON means nothing to the sender. */
export function withoutLine(issue: Issue): Issue {
  return { ...issue, line: undefined, column: undefined };
}

export function problemOf({ rule, message }: Issue): Problem {
  const code = /^(binding|code)-/.test(rule) ? 103 : rule === 'required' ? 101 : 102;
  return { code, text: message, ...OF_MESSAGE[rule] };
}
