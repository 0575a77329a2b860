import type { Message, Segment } from '../syntax/message.js';
import { MAX_REPEATS } from './field-reader.js';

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
