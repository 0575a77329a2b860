import type { FieldReader } from '../field-reader.js';
import { childrenOf, type Nested } from '../segment-groups.js';
import { linesOf } from './values.js';

/** The NTE segments of the groups, as one text. Senders break a note into segments of a line each. */
export function notesOf(reader: FieldReader, groups: readonly Pick<Nested, 'children'>[]): string | undefined {
  const segments = groups.flatMap((group) => childrenOf(group, 'NTE')).map(({ segment }) => segment);
  // The set id, and the source and the kind of the comment.
  for (const segment of segments) for (const number of [1, 2, 4]) reader.one(segment, number)?.takeAll();
  return linesOf(reader, segments, 3);
}
