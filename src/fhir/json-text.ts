// Character-level steps over JSON text, for what JSON.parse does not tell.

export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const COLON = 0x3a;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;
export const OPEN_ARRAY = 0x5b;
export const CLOSE_ARRAY = 0x5d;
const BACKSLASH = 0x5c;

/** The offset of the quote that closes the string opened at `start`, or the text's length. */
export function closingQuote(text: string, start: number): number {
  let end = text.indexOf('"', start + 1);
  while (end !== -1 && text.charCodeAt(end - 1) === BACKSLASH) {
    let slashes = 1;
    while (text.charCodeAt(end - 1 - slashes) === BACKSLASH) slashes++;
    if (slashes % 2 === 0) break;
    end = text.indexOf('"', end + 1);
  }
  return end === -1 ? text.length : end;
}

export function skipSpace(text: string, start: number): number {
  let at = start;
  while (text.charCodeAt(at) <= 0x20) at++;
  return at;
}

/** The offset after the number, `true`, `false` or `null` at `start`. */
export function literalEnd(text: string, start: number): number {
  let at = start + 1;
  for (; at < text.length; at++) {
    const char = text.charCodeAt(at);
    if (char <= 0x20 || char === COMMA || char === CLOSE_OBJECT || char === CLOSE_ARRAY) break;
  }
  return at;
}

export function startsNumber(char: number): boolean {
  return char === 0x2d || (char >= 0x30 && char <= 0x39);
}

/** The value of the string whose quotes are at these offsets. */
export function stringBetween(text: string, open: number, close: number): string {
  const written = text.slice(open + 1, close);
  return written.includes('\\') ? (JSON.parse(`"${written}"`) as string) : written;
}
