import iconv from 'iconv-lite';
import type { Delimiters } from './delimiters.js';

const DELIMITER_ESCAPES = new Map<string, keyof Delimiters>([
  ['F', 'field'],
  ['S', 'component'],
  ['R', 'repetition'],
  ['E', 'escape'],
  ['T', 'subcomponent'],
  ['P', 'truncation'],
]);

/** Plain text, the bytes of neighbouring hex escapes, or an escape whose meaning is not known here. */
export type Token = string | Buffer | { unknown: string };

/** One pass from left to right, since escapes do not nest. What is not a whole escape stays as text. */
export function tokenize(raw: string, delimiters: Delimiters): Token[] {
  const { escape } = delimiters;
  if (escape === undefined) return [raw];
  const tokens: Token[] = [];
  let hex = '';
  const add = (token: Token): void => {
    if (hex !== '') tokens.push(Buffer.from(hex, 'hex'));
    hex = '';
    tokens.push(token);
  };
  let done = 0;
  for (let open = raw.indexOf(escape); open >= 0;) {
    const close = raw.indexOf(escape, open + 1);
    if (close < 0) break;
    const name = raw.slice(open + 1, close);
    const isHex = name.length % 2 === 1 && /^X[\dA-Fa-f]+$/.test(name);
    const meaning = isHex ? '' : meaningOf(name, delimiters);
    if (meaning === undefined) {
      open = close;
      continue;
    }
    if (open > done) add(raw.slice(done, open));
    if (isHex) hex += name.slice(1);
    else add(meaning);
    done = close + 1;
    open = raw.indexOf(escape, done);
  }
  add(raw.slice(done));
  return tokens;
}

function meaningOf(name: string, delimiters: Delimiters): Token | undefined {
  const delimiter = DELIMITER_ESCAPES.get(name);
  if (delimiter !== undefined) return delimiters[delimiter] ?? (name === 'P' ? '#' : undefined);
  if (/^\.(br|ce|sp ?\d*)$/.test(name)) return '\n';
  if (/^\.sk ?\d*$/.test(name)) return ' ';
  // Highlighting, indents and the switch to ASCII change no letter.
  if (/^(H|N|C2842|\.fi|\.nf|\.(in|ti) ?[+-]?\d*)$/.test(name)) return '';
  if (/^(Z\w*|C[\dA-F]{4}|M[\dA-F]{4}([\dA-F]{2})?)$/.test(name)) return { unknown: name };
  return undefined;
}

export function unescapeText(raw: string, delimiters: Delimiters, hexCharset: string): string {
  const { escape } = delimiters;
  if (escape === undefined || !raw.includes(escape)) return raw;
  let text = '';
  for (const token of tokenize(raw, delimiters)) {
    if (typeof token === 'string') text += token;
    else if ('unknown' in token) text += escape + token.unknown + escape;
    // The reader refuses a message with such bytes, but its header is still read for the answer.
    else text += iconv.decode(token, hexCharset).replaceAll('\uFFFD', '?');
  }
  return text;
}

/**
 * Makes any text safe as one value. A sender that has no escape character gets spaces in place of delimiters. With a
 * `hexCharset`, what is not ASCII becomes hex escapes.
 */
export function escapeText(text: string, delimiters: Delimiters, hexCharset?: string): string {
  const { escape } = delimiters;
  return text.replace(/[^A-Za-z\d ]/gu, (character) => {
    const name = escapeNameOf(character, delimiters, hexCharset);
    if (name === undefined) return /\p{Cc}/u.test(character) ? ' ' : character;
    return escape === undefined ? ' ' : escape + name + escape;
  });
}

function escapeNameOf(character: string, delimiters: Delimiters, hexCharset?: string): string | undefined {
  for (const [name, delimiter] of DELIMITER_ESCAPES) if (delimiters[delimiter] === character) return name;
  if (character === '\r') return 'X0D';
  if (character === '\n') return 'X0A';
  if (hexCharset === undefined || character < '\xa0') return undefined;
  return `X${iconv.encode(character, hexCharset).toString('hex').toUpperCase()}`;
}
