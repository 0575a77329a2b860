import { isAscii, isUtf8, transcode } from 'node:buffer';
import iconv from 'iconv-lite';
import { quote } from './json-value.js';

/** `isVerbatim`: the bytes are exactly this text in UTF-8. */
export type Decoded = { text: string; isVerbatim?: true } | { problem: string };

// Senders that declare ISO-8859-1 write windows-1252, its superset; browsers read it so too.
const LATIN_1 = /^(iso[-_]?8859-?1|latin-?1|l1|(us-)?ascii)$/;

/** Decodes by the byte-order mark, else the given charset, else the XML declaration, else as UTF-8. */
export function decodeText(input: Uint8Array, charset?: string): Decoded {
  const bytes = Buffer.from(input.buffer, input.byteOffset, input.byteLength);
  const label = (markedEncoding(bytes) ?? charset ?? declaredEncoding(bytes))?.toLowerCase();
  if (label === undefined || label === 'utf-8' || label === 'utf8') return decodeUtf8(bytes, label !== undefined);
  const encoding = LATIN_1.test(label) ? 'windows-1252' : label;
  if (!iconv.encodingExists(encoding) || /^(base64|hex|binary|utf-?7.*)$/.test(encoding)) {
    return { problem: `The character encoding ${quote(label)} is not known; use UTF-8` };
  }
  if (/^(utf|ucs)/.test(encoding)) return decodeWide(bytes, encoding);
  if (!isAscii(bytes) && isUtf8(bytes)) {
    return {
      problem: `The text is declared as ${label} but its bytes are UTF-8, which would garble it; declare UTF-8`,
    };
  }
  const text = iconv.decode(bytes, encoding);
  return text.includes('\uFFFD')
    ? { problem: `The text has bytes that ${label} does not define; use UTF-8` }
    : { text };
}

function markedEncoding(bytes: Buffer): string | undefined {
  const [first, second, third] = bytes;
  if (first === 0xef && second === 0xbb && third === 0xbf) return 'utf-8';
  // JSON and XML start with an ASCII character, so a zero beside it tells UTF-16 without a mark.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0))
    return third === 0 ? 'utf-32le' : 'utf-16le';
  if (first === 0 && second === 0) return 'utf-32be';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return undefined;
}

function declaredEncoding(bytes: Buffer): string | undefined {
  if (bytes[0] !== 0x3c) return undefined;
  const label = /^<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)/.exec(bytes.toString('latin1', 0, 200))?.[1];
  // The declaration was readable a byte at a time, so it is not UTF-16, whatever .NET's StringWriter put there.
  return label !== undefined && /^utf-?16/i.test(label) ? undefined : label;
}

function decodeUtf8(bytes: Buffer, declared: boolean): Decoded {
  if (isAscii(bytes)) return { text: bytes.toString('latin1'), isVerbatim: true };
  if (isUtf8(bytes)) {
    // Beyond ASCII, this takes half the time of V8's own decoder.
    const text = transcode(bytes, 'utf8', 'utf16le').toString('utf16le');
    return bytes[0] === 0xef ? { text: withoutMark(text) } : { text, isVerbatim: true };
  }
  const lossy = bytes.toString('utf8');
  const line = lossy.slice(0, lossy.indexOf('\uFFFD')).split(/\r\n?|\n/).length;
  return {
    problem:
      `The text ${declared ? 'is declared as UTF-8 but is not' : 'is not UTF-8 and declares no other encoding'} ` +
      `(see line ${line}); save or send it as UTF-8, or declare its real encoding, such as charset=windows-1252`,
  };
}

function decodeWide(bytes: Buffer, encoding: string): Decoded {
  if (bytes.length % 2 === 0 && bytes.includes(0)) return { text: iconv.decode(bytes, encoding) };
  return { problem: `The text is cut short or is not ${encoding}; send it as UTF-8` };
}

export function withoutMark(text: string): string {
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
}
