import iconv from 'iconv-lite';
import { UTF_8 } from '../../fhir/charsets.js';
import { choose } from './decode.js';
import { tokenize, type Token } from './escapes.js';
import type { Message } from './message.js';
import type { FieldLocation, Problem } from './problem.js';

/** What a decoder gives for bytes that mean nothing, and half of a surrogate pair, which would turn into it. */
export const UNREADABLE = /[\uFFFD\p{Cs}]/u;
const CONTROL = /[^\P{Cc}\t\r\n\f]/u;
const MAX_FINDINGS = 5;
const LINE_FEED = Buffer.from('\n');

function* fieldsOf(message: Message): Generator<[string, FieldLocation]> {
  for (const segment of message.segments) {
    for (let field = segment.name === 'MSH' ? 3 : 1; field <= segment.fieldCount; field++) {
      const raw = segment.raw(field);
      if (raw !== '') yield [raw, { segment: segment.name, sequence: segment.sequence, field }];
    }
  }
}

export function findField(message: Message, matches: (raw: string) => boolean): FieldLocation | undefined {
  for (const [raw, at] of fieldsOf(message)) if (matches(raw)) return at;
  return undefined;
}

export function findControlCharacter(message: Message, lines: string[]): Problem | undefined {
  if (!lines.some((line) => CONTROL.test(line))) return undefined;
  const at = findField(message, (raw) => CONTROL.test(raw));
  return { code: 102, at, text: 'has a control character; remove it, or name the right character set in MSH-18' };
}

/**
 * Settles what hex escapes mean, and finds those that cannot be read. One sender writes them in one way, so a single
 * escape that is not UTF-8 decides for the whole message.
 */
export function checkEscapes(
  message: Message,
  named: string | undefined,
  fallback: string,
): { hexCharset: string; problems: Problem[]; warnings: Problem[] } {
  const escapes = escapesOf(message);
  const runs = escapes.flatMap(([token]) => (Buffer.isBuffer(token) ? [token, LINE_FEED] : []));
  const bytes = Buffer.concat(runs);
  const chosen = choose(bytes, named, fallback);
  // No editor turns escapes into UTF-8 behind the sender's back, so here the named set has the last word.
  const hexCharset = chosen === UTF_8 ? (named ?? chosen) : chosen;
  const problems: Problem[] = [];
  const warnings: Problem[] = [];
  for (const [token, at] of escapes) {
    if (Buffer.isBuffer(token)) {
      const text = iconv.decode(token, hexCharset);
      if (!UNREADABLE.test(text) && !CONTROL.test(text)) continue;
      const advice = 'correct it, or name the right character set in MSH-18';
      problems.push({ code: 102, at, text: `has a hex escape that is not text in ${hexCharset}; ${advice}` });
    } else if (token.unknown.startsWith('Z')) {
      warnings.push({ code: 102, at, text: 'has a local escape, whose meaning is not known; it was kept as text' });
    } else {
      problems.push({ code: 102, at, text: 'switches to another character set; send the message as UNICODE UTF-8' });
    }
  }
  if (hexCharset !== chosen) {
    const text = `the hex escapes were read as ${hexCharset}, but look like UTF-8; if they are, send UNICODE UTF-8`;
    warnings.unshift({ code: 103, at: { segment: 'MSH', sequence: 1, field: 18 }, text });
  }
  return { hexCharset, problems: problems.slice(0, MAX_FINDINGS), warnings: warnings.slice(0, MAX_FINDINGS) };
}

/** Splits as a Value does, so that it finds the very escapes that will be read. */
function escapesOf(message: Message): [Exclude<Token, string>, FieldLocation][] {
  const { delimiters } = message;
  const { escape, repetition, component, subcomponent = component } = delimiters;
  const escapes: [Exclude<Token, string>, FieldLocation][] = [];
  for (const [raw, at] of fieldsOf(message)) {
    if (escape === undefined || !raw.includes(escape)) continue;
    const parts = raw
      .split(repetition)
      .flatMap((one) => one.split(component))
      .flatMap((one) => one.split(subcomponent));
    for (const token of parts.flatMap((part) => tokenize(part, delimiters))) {
      if (typeof token !== 'string') escapes.push([token, at]);
    }
  }
  return escapes;
}
