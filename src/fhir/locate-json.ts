import type { Path } from './document.js';
import { closingQuote, COMMA, OPEN_ARRAY, OPEN_OBJECT, skipSpace, valueEnd } from './json-text.js';

export interface Span {
  /** Where the member's key starts; for an array item, the same as `start`. */
  key: number;
  start: number;
  end: number;
}

interface Wanted {
  span?: Span;
  children?: Map<string | number, Wanted>;
}

/** Finds each path in valid JSON text, in one pass. A path that does not exist gives its nearest ancestor. */
export function locateJson(text: string, paths: readonly Path[]): Span[] {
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
  const whole = visit(text, start, start, root);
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

function visit(text: string, key: number, start: number, wanted: Wanted): Span {
  const first = text.charCodeAt(start);
  const { children } = wanted;
  if (children === undefined || (first !== OPEN_OBJECT && first !== OPEN_ARRAY)) {
    return (wanted.span = { key, start, end: valueEnd(text, start) });
  }
  // In ASCII each closing bracket is two after its opening one.
  const close = first + 2;
  let at = skipSpace(text, start + 1);
  for (let index = 0; text.charCodeAt(at) !== close; index++) {
    const memberStart = at;
    let step: string | number = index;
    if (first === OPEN_OBJECT) {
      const keyEnd = closingQuote(text, at);
      step = text.slice(at + 1, keyEnd);
      if (step.includes('\\')) step = JSON.parse(`"${step}"`) as string;
      at = skipSpace(text, skipSpace(text, keyEnd + 1) + 1);
    }
    const child = children.get(step);
    at = skipSpace(text, child === undefined ? valueEnd(text, at) : visit(text, memberStart, at, child).end);
    if (text.charCodeAt(at) === COMMA) at = skipSpace(text, at + 1);
  }
  return (wanted.span = { key, start, end: at + 1 });
}
