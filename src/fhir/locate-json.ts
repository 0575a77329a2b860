import type { Path, Span } from './document.js';
import {
  closingQuote,
  COMMA,
  OPEN_ARRAY,
  literalEnd,
  OPEN_OBJECT,
  QUOTE,
  skipSpace,
  stringBetween,
} from './json-text.js';

/** Where each object and array starts and ends, noted while the text is surveyed, so that a search can jump over them. */
export class Containers {
  readonly #starts: number[] = [];
  readonly #ends: number[] = [];
  readonly #open: number[] = [];

  /** Gives the depth. */
  open(at: number): number {
    this.#ends.push(0);
    return this.#open.push(this.#starts.push(at) - 1);
  }

  close(at: number): void {
    this.#ends[this.#open.pop() ?? 0] = at + 1;
  }

  endOf(start: number): number {
    const starts = this.#starts;
    let low = 0;
    for (let high = starts.length - 1; low < high;) {
      const middle = (low + high) >>> 1;
      if ((starts[middle] ?? start) < start) low = middle + 1;
      else high = middle;
    }
    return this.#ends[low] ?? start;
  }
}

interface Wanted {
  span?: Span;
  children?: Map<string | number, Wanted>;
}

/** Finds each path in valid JSON text, in one pass. A path that does not exist gives its nearest ancestor. */
export function locateJson(text: string, containers: Containers, paths: readonly Path[]): Span[] {
  const root: Wanted = {};
  for (const path of paths) {
    let wanted = root;
    for (const step of path) {
      wanted.children ??= new Map();
      const child = wanted.children.get(step) ?? {};
      wanted.children.set(step, child);
      wanted = child;
    }
  }
  const start = skipSpace(text, 0);
  const whole = visit(text, containers, start, start, root);
  return paths.map((path) => {
    let span = whole;
    let wanted: Wanted | undefined = root;
    for (const step of path) {
      wanted = wanted?.children?.get(step);
      span = wanted?.span ?? span;
    }
    return span;
  });
}

function visit(text: string, containers: Containers, key: number, start: number, wanted: Wanted): Span {
  const first = text.charCodeAt(start);
  const { children } = wanted;
  if (children === undefined || (first !== OPEN_OBJECT && first !== OPEN_ARRAY)) {
    return (wanted.span = { key, start, end: valueEnd(text, containers, start) });
  }
  // In ASCII each closing bracket is two after its opening one.
  const close = first + 2;
  let at = skipSpace(text, start + 1);
  for (let index = 0; text.charCodeAt(at) !== close; index++) {
    const memberStart = at;
    let step: string | number = index;
    if (first === OPEN_OBJECT) {
      const keyEnd = closingQuote(text, at);
      step = stringBetween(text, at, keyEnd);
      at = skipSpace(text, skipSpace(text, keyEnd + 1) + 1);
    }
    const child = children.get(step);
    at = skipSpace(
      text,
      child === undefined ? valueEnd(text, containers, at) : visit(text, containers, memberStart, at, child).end,
    );
    if (text.charCodeAt(at) === COMMA) at = skipSpace(text, at + 1);
  }
  return (wanted.span = { key, start, end: at + 1 });
}

function valueEnd(text: string, containers: Containers, start: number): number {
  const first = text.charCodeAt(start);
  if (first === QUOTE) return closingQuote(text, start) + 1;
  return first === OPEN_OBJECT || first === OPEN_ARRAY ? containers.endOf(start) : literalEnd(text, start);
}
