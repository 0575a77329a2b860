import type { Message, Segment } from '../syntax/message.js';
import { MAX_REPEATS, placeOf, type FieldReader } from './field-reader.js';

/** The field without which a segment of a list says nothing. */
const MAIN_FIELDS: Partial<Record<string, number>> = { NK1: 2, IN1: 2, DG1: 3, ARV: 3 };

/** A PID and the segments that are about that patient. */
export interface Group {
  pid: Segment;
  segments: Segment[];
}

/** A segment belongs to the PID before it. Those before the first PID belong to the first. */
export function groupsOf(message: Message): Group[] {
  const groups: Group[] = [];
  let segments: Segment[] = [];
  for (const segment of message.segments) {
    if (segment.name !== 'PID') segments.push(segment);
    else {
      if (groups.length > 0) segments = [];
      groups.push({ pid: segment, segments });
    }
  }
  return groups;
}

export function firstIn({ segments }: Group, name: string): Segment | undefined {
  return segments.find((segment) => segment.name === name);
}

export function allIn({ segments }: Group, name: string): Segment[] {
  return segments.filter((segment) => segment.name === name).slice(0, MAX_REPEATS);
}

/** Whether a segment of a list is only `""`, as in `NK1|""` or `NK1|1|""`, and so deletes the whole list. */
export function clearsAll(reader: FieldReader, segment: Segment, element: string): boolean {
  if (![1, MAIN_FIELDS[segment.name] ?? 1].some((number) => segment.field(number).isNull)) return false;
  const values = Array.from({ length: segment.fieldCount }, (_, index) => segment.repetitions(index + 1)).flat();
  const said = values.filter(({ isEmpty, at }) => !isEmpty && !(at.field === 1 && segment.raw(1) === '1'));
  if (!said.every(({ isNull }) => isNull)) return false;
  for (const { at } of said) for (const field of reader.all(segment, at.field ?? 1)) field.takeAll();
  reader.delete(element, placeOf(segment, said[0]?.at.field));
  return true;
}

/** For a patient who is named a second time. What the second group only repeats is not left out. */
export function takeRepeatOf(reader: FieldReader, repeat: Group, first: Group): void {
  for (const segment of [repeat.pid, ...allIn(repeat, 'PD1')]) {
    const earlier = segment === repeat.pid ? first.pid : firstIn(first, 'PD1');
    for (let number = 1; number <= segment.fieldCount; number++)
      if (segment.raw(number) === earlier?.raw(number))
        for (const field of reader.all(segment, number)) field.takeAll();
  }
}

/** A segment, and those that belong to it. */
export interface Nested {
  segment: Segment;
  children: Nested[];
}

/**
 * Puts each segment under the nearest open one that `parents` allows for its name, or else at the top. A segment that
 * `parents` does not name is passed over, and closes nothing. There is no limit to their number.
 */
export function nest(segments: readonly Segment[], parents: Partial<Record<string, readonly string[]>>): Nested[] {
  const top: Nested[] = [];
  const open: Nested[] = [];
  for (const segment of segments) {
    const allowed = parents[segment.name];
    if (allowed === undefined) continue;
    open.length = open.findLastIndex((own) => allowed.includes(own.segment.name)) + 1;
    const nested = { segment, children: [] };
    (open.at(-1)?.children ?? top).push(nested);
    open.push(nested);
  }
  return top;
}

export function childrenOf(parent: Pick<Nested, 'children'> | undefined, name: string): Nested[] {
  return parent?.children.filter(({ segment }) => segment.name === name) ?? [];
}
