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
  parent: Wanted | undefined;
  span: Span | undefined;
  children: Map<string | number, Wanted> | undefined;
}

/** Finds each path in valid JSON text, in one pass. A path that does not exist gives its nearest ancestor. */
export function locateJson(text: string, containers: Containers, paths: readonly Path[]): Span[] {
  const root: Wanted = { parent: undefined, span: undefined, children: undefined };
  const ends = paths.map((path) => path.reduce(wantedBelow, root));
  const start = skipSpace(text, 0);
  const whole = visit(text, containers, start, start, root);
  return ends.map((end) => {
    let found = end;
    while (found.span === undefined && found.parent !== undefined) found = found.parent;
    return found.span ?? whole;
  });
}

function wantedBelow(parent: Wanted, step: string | number): Wanted {
  parent.children ??= new Map();
  let child = parent.children.get(step);
  if (child === undefined) {
    child = { parent, span: undefined, children: undefined };
    parent.children.set(step, child);
  }
  return child;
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
