import { isAscii, isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { ASCII, isWide, LATIN_1, markedCharset, UTF_8 } from '../../fhir/charsets.js';
import { charsetNamed, isSingleByte, looksLikeUtf8 } from './charsets.js';
import type { FieldLocation, Problem } from './problem.js';

export interface Charsets {
  /** For bytes that are not UTF-8, where nothing says what they are. */
  fallback: string;
  /** HTTP's `charset`, which overrides MSH-18. */
  declared?: string;
}

export interface Decoding {
  /** Has U+FFFD where the bytes mean nothing in the character set. */
  text: string;
  charset: string;
  /** What MSH-18 names, if that says what bytes above 127 mean. */
  named?: string;
  problem?: Problem;
  warning?: Problem;
}

const MSH_18: FieldLocation = { segment: 'MSH', sequence: 1, field: 18 };

/** A byte order mark counts first, then HTTP's charset, then MSH-18, then what the bytes look like. */
export function decode(bytes: Buffer, { fallback, declared }: Charsets): Decoding {
  const marked = markedCharset(bytes);
  const inHeader = spellingInHeader(marked === undefined ? bytes.toString('latin1') : iconv.decode(bytes, marked));
  const named = narrowCharset(inHeader);
  const spelling = declared ?? inHeader;
  const claimed = declared === undefined ? named : narrowCharset(declared);
  const charset = marked ?? choose(bytes, claimed, charsetNamed(fallback) ?? fallback);
  const decoding = { text: iconv.decode(bytes, charset), charset, named };
  if (spelling === '' || claimed === charset) return decoding;

  const source = declared === undefined ? 'the character set' : 'the charset of the Content-Type';
  const problem = (text: string): Problem => ({
    code: 103,
    at: declared === undefined ? MSH_18 : undefined,
    text: `${source} "${spelling.slice(0, 40)}" ${text}`,
  });
  if (charsetNamed(spelling) === undefined) {
    return marked !== undefined || looksLikeUtf8(bytes)
      ? { ...decoding, warning: problem(`is not known; the message was read as ${charset}`) }
      : { ...decoding, problem: problem('is not known; send UNICODE UTF-8 or one of 8859/1 to 8859/15') };
  }
  if (isAscii(bytes) || (marked !== undefined && claimed === undefined)) return decoding;
  return { ...decoding, warning: problem(`does not fit the bytes, which were read as ${charset}; name that set`) };
}

/** ASCII says nothing about other bytes, and a header that could be read byte by byte is not UTF-16. */
function narrowCharset(spelling: string): string | undefined {
  const charset = spelling === '' ? undefined : charsetNamed(spelling);
  return charset === undefined || charset === ASCII || isWide(charset) ? undefined : charset;
}

/** The character set of bytes, whether they came as they are or in hex escapes. */
export function choose(bytes: Buffer, claimed: string | undefined, fallback: string): string {
  if (claimed === undefined)
    return looksLikeUtf8(bytes) || (isUtf8(bytes) && hasSureSignOfUtf8(bytes)) ? UTF_8 : fallback;
  if (!isSingleByte(claimed) || isAscii(bytes)) return claimed;
  // An editor or an engine has often turned the text into UTF-8 and left MSH-18 as it was.
  if (looksLikeUtf8(bytes)) return UTF_8;
  // Latin-1 has only control codes here, where Windows has its quotation marks and dashes.
  return claimed === LATIN_1 && bytes.some((byte) => byte >= 0x80 && byte < 0xa0) ? 'windows-1252' : claimed;
}

/** A valid sequence of three bytes, or the UTF-8 of a Western accent, is no accident. */
function hasSureSignOfUtf8(bytes: Buffer): boolean {
  return bytes.some((byte) => byte >= 0xe0 || byte === 0xc3);
}

function spellingInHeader(text: string): string {
  const header = /MSH[^\r\n]+/.exec(text)?.[0] ?? '';
  const fields = header.split(header.charAt(3), 18);
  const first = fields[17]?.split(header.charAt(5), 1)[0]?.split(header.charAt(4), 1)[0] ?? '';
  return first.replace(/["\p{Cc}]/gu, '').trim();
}
