import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';

export const UTF_8 = 'utf-8';
export const LATIN_1 = 'iso-8859-1';
export const ASCII = 'ascii';

/** Names of HL7 table 0211 and of DICOM that iconv does not know, in lower case and without punctuation. */
const HL7_NAMES = new Map([
  ['isoir6', ASCII],
  ['usascii', ASCII],
  ['isoir100', LATIN_1],
  ['latin1', LATIN_1],
  ['unicode', UTF_8],
  ['unicodeutf8', UTF_8],
  ['utf8', UTF_8],
  ['isoir192', UTF_8],
  ['gb180302000', 'gb18030'],
  ['ksx1001', 'euc-kr'],
]);

/** iconv's name for a character set as MSH-18, HTTP or the configuration spells it. */
export function charsetNamed(spelling: string): string | undefined {
  const name = spelling.toLowerCase().replace(/[^a-z\d]/g, '');
  const part = /^(?:iso)?8859(\d{1,2})$/.exec(name)?.[1];
  const page = /^(?:windows|win|cp)(125\d)$/.exec(name)?.[1];
  const wide = /^(?:unicode)?utf(16|32)(le|be)?$/.exec(name);
  if (wide) return `utf-${wide[1] ?? ''}${wide[2] ?? ''}`;
  const charset = HL7_NAMES.get(name) ?? (part ? `iso-8859-${part}` : page ? `windows-${page}` : name);
  // iconv also answers to names that are no character set, such as `hex` and `base64`.
  const isCharset = /^(utf-8|ascii|iso|windows|latin|cp\d|ibm|mac|koi8|gb|big5|euc|shiftjis|sjis|tis)/.test(charset);
  return isCharset && iconv.encodingExists(charset) ? charset : undefined;
}

export function isWide(charset: string): boolean {
  return /^utf-(16|32)/.test(charset);
}

export function isSingleByte(charset: string): boolean {
  return /^(iso|windows|latin)/.test(charset);
}

/** What the first bytes prove: by a byte order mark, or by the zero bytes beside the letters of UTF-16. */
export function markedCharset(bytes: Uint8Array): string | undefined {
  const [first, second, third, fourth] = bytes;
  if (first === 0xef && second === 0xbb && third === 0xbf) return UTF_8;
  if ((first === 0xff && second === 0xfe) || (first && second === 0 && third && fourth === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second && third === 0 && fourth)) return 'utf-16be';
  return undefined;
}

/**
 * A few pairs of Latin-1 are valid UTF-8 by chance, such as `É»` or `Íª`. As UTF-8 they are phonetic signs, rare marks
 * and Syriac, which tells them from real UTF-8. The gaps in these ranges are Vietnamese and Romanian letters, the
 * apostrophes of names, and the common combining accents.
 */
const BY_CHANCE = /[\u0340-\u036f\u0180-\u018e\u01c0-\u01cc\u01de-\u01ff\u0220-\u0258\u025a-\u02b8\u0700-\u07ff]/;

export function looksLikeUtf8(bytes: Buffer): boolean {
  return isUtf8(bytes) && !BY_CHANCE.test(bytes.toString());
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
