// Names of character sets and byte order marks, for FHIR and HL7 v2 alike.
import iconv from 'iconv-lite';

export const UTF_8 = 'utf-8';
export const LATIN_1 = 'iso-8859-1';
export const ASCII = 'ascii';

const ALIASES = new Map([
  ['utf8', UTF_8],
  ['latin1', LATIN_1],
  ['usascii', ASCII],
]);

/** iconv also answers to these, which are ways to write bytes as ASCII and not character sets. */
const NOT_CHARSETS = /^(base64|hex|binary|utf7.*)$/;

/** A name as iconv compares it: in lower case, without punctuation, and without the year of `ISO_8859-1:1987`. */
export function bareName(spelling: string): string {
  return spelling.toLowerCase().replace(/:\d{4}$|[^a-z\d]/g, '');
}

/** A name that iconv knows. Each common character set has one such name, however it is spelled. */
export function standardCharset(spelling: string): string | undefined {
  const name = bareName(spelling);
  const charset =
    ALIASES.get(name) ??
    name
      .replace(/^iso8859(\d{1,2})$/, 'iso-8859-$1')
      .replace(/^(?:windows|win|cp)(125\d)$/, 'windows-$1')
      .replace(/^utf(?=16|32)/, 'utf-');
  return !NOT_CHARSETS.test(name) && iconv.encodingExists(charset) ? charset : undefined;
}

export function isWide(charset: string): boolean {
  return /^utf-(16|32)/.test(charset);
}

/** What the first bytes prove: by a byte order mark, or by the zero bytes beside the letters of UTF-16. */
export function markedCharset(bytes: Uint8Array): string | undefined {
  const [first, second, third, fourth] = bytes;
  if (first === 0xef && second === 0xbb && third === 0xbf) return UTF_8;
  if ((first === 0xff && second === 0xfe) || (first && second === 0 && third && fourth === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second && third === 0 && fourth)) return 'utf-16be';
  return undefined;
}

/** Ask this before `markedCharset`, because a mark of UTF-32 begins like one of UTF-16. HL7 v2 is not read in UTF-32. */
export function markedUtf32([first, second, third, fourth]: Uint8Array): string | undefined {
  if (first === 0 && second === 0) return 'utf-32be';
  return third === 0 && fourth === 0 ? 'utf-32le' : undefined;
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
