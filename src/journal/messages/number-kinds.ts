// Sorts the rows that match a number into kinds, each of which may be another person's.
import { hash } from 'node:crypto';
import { kindsIn, type IndexRow } from './patient-index.js';

export type Match = IndexRow & {
  /** Null when retention has removed the message, and the row stays for the audit trail. */
  hasBody: 0 | 1 | null;
};

export interface NumberKind {
  /** What an operator chooses it by. */
  id: string;
  key: string;
  /** One of a row's `kinds`. Empty where the index does not know it. */
  mark: string;
  matches: Match[];
}

/** The mark of a number of which nothing is said but its system, if it has one. */
export const PLAIN = '-';

/**
 * A system names one list of numbers, so a message that leaves the type out adds no kind, unless the system is used with
 * several types. With no system, only the type and the assigner tell two people's numbers apart.
 */
export function kindsAmong(matches: readonly Match[], keysWithNoSystem: ReadonlySet<string>): NumberKind[] {
  const kinds: NumberKind[] = [];
  for (const [key, own] of grouped(matches, (match) => [match.hash])) {
    const byMark = grouped(own, (match) => (kindsIn(match).length === 0 ? [''] : kindsIn(match)));
    const typed = [...byMark.keys()].filter((mark) => mark !== PLAIN && mark !== '');
    if (!keysWithNoSystem.has(key) && typed.length <= 1) kinds.push(kindOf(key, typed[0] ?? PLAIN, own));
    else for (const [mark, marked] of byMark) kinds.push(kindOf(key, mark, marked));
  }
  return kinds;
}

function kindOf(key: string, mark: string, matches: Match[]): NumberKind {
  return { id: hash('sha256', `${key} ${mark}`).slice(0, 10), key, mark, matches };
}

function grouped(matches: readonly Match[], namesOf: (match: Match) => string[]): Map<string, Match[]> {
  const groups = new Map<string, Match[]>();
  for (const match of matches) {
    for (const name of namesOf(match)) {
      if (!groups.has(name)) groups.set(name, []);
      groups.get(name)?.push(match);
    }
  }
  return groups;
}
