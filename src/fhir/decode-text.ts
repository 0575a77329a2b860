import { isAscii, isUtf8, transcode } from 'node:buffer';
import iconv from 'iconv-lite';
import { asBuffer, ASCII, LATIN_1, markedCharset, markedUtf32, standardCharset, UTF_8 } from './charsets.js';
import { quote } from './json-value.js';

/** `isVerbatim`: the bytes are exactly this text in UTF-8. */
export type Decoded = { text: string; isVerbatim?: true } | { problem: string };

// Senders that declare ISO-8859-1 write windows-1252, its superset; browsers read it so too.
const READ_AS_WINDOWS_1252 = [LATIN_1, 'l1', ASCII];

/** Decodes by the byte-order mark, else the given charset, else the XML declaration, else as UTF-8. */
export function decodeText(input: Uint8Array, charset?: string): Decoded {
  const bytes = asBuffer(input);
  const label = (markedUtf32(bytes) ?? markedCharset(bytes) ?? charset ?? declaredEncoding(bytes))?.toLowerCase();
  if (label === undefined) return decodeUtf8(bytes, false);
  const named = standardCharset(label);
  if (named === undefined) return { problem: `The character encoding ${quote(label)} is not known; use UTF-8` };
  if (named === UTF_8) return decodeUtf8(bytes, true);
  const encoding = READ_AS_WINDOWS_1252.includes(named) ? 'windows-1252' : named;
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
