import { isAscii } from 'node:buffer';
import iconv from 'iconv-lite';
import { asBuffer, isWide, markedCharset } from '../../fhir/charsets.js';
import { readDelimiters, STANDARD_DELIMITERS } from './delimiters.js';
import { escapeText } from './escapes.js';
import { trimLine } from './lines.js';
import type { Problem } from './problem.js';

/** The mark of UTF-8. This file works on one character for each byte, as each message has its own character set. */
const MARK = '\xef\xbb\xbf';

interface Line {
  /** Without the padding around it. */
  text: string;
  start: number;
  /** After its line end. */
  end: number;
}

/** Splits a file of messages, MLLP frames or batches. UTF-16 cannot be framed, so it comes out as UTF-8. */
export function splitFile(bytes: Uint8Array): { messages: Uint8Array[]; problems: Problem[] } {
  const file = narrow(bytes);
  const text = file.toString('latin1');
  const spans: { start: number; end: number }[] = [];
  const problems: Problem[] = [];
  const envelope = new Envelope();
  let open: (typeof spans)[number] | undefined;
  let strays = 0;
  for (const line of linesOf(text)) {
    if (line.text.startsWith('MSH') && !/^MSH[\w\s]/.test(line.text)) {
      spans.push((open = { start: line.start, end: line.end }));
      envelope.countMessage();
    } else if (/^(FHS|BHS|BTS|FTS)([^\w\s]|$)/.test(line.text)) {
      open = undefined;
      envelope.read(line.text);
    } else if (open) open.end = line.end;
    else strays++;
  }

  if (spans.length === 0 && !envelope.isUsed) {
    problems.push({ code: 100, text: 'The file has no HL7 v2 message; a message begins with MSH on a new line' });
  } else if (strays > 0) {
    problems.push({ code: 100, text: `The file has ${strays} line(s) outside any message; remove them` });
  }
  envelope.end();
  const isAlone = spans.length === 1 && strays === 0 && !envelope.isUsed;
  const isPlain = !text.includes('\v') && !text.includes('\x1c') && !text.includes(MARK, 1);
  const messages = isAlone && isPlain ? [file] : spans.map(({ start, end }) => cut(text, start, end));
  return { messages, problems: [...problems, ...envelope.problems] };
}

/** Checks the counts in BTS-1 and FTS-1, which are how a reader learns that part of a file is lost. */
class Envelope {
  readonly problems: Problem[] = [];
  isUsed = false;
  #messages = 0;
  #batches = 0;
  #batchTrailers = 0;
  #isInBatch = false;
  #awaitsTrailer = false;

  countMessage(): void {
    // BHS is optional, so a message can begin a batch.
    if (!this.#isInBatch) this.#beginBatch();
    this.#messages++;
  }

  read(line: string): void {
    this.isUsed = true;
    this.#awaitsTrailer = line.startsWith('BHS') || line.startsWith('FHS');
    if (line.startsWith('BHS') || (line.startsWith('BTS') && !this.#isInBatch)) this.#beginBatch();
    if (line.startsWith('BHS')) return;
    this.#isInBatch = false;
    if (line.startsWith('BTS')) return this.#check(line, ++this.#batchTrailers, this.#messages, 'message(s)');
    if (line.startsWith('FTS')) this.#check(line, 1, this.#batches, 'batch(es)');
    this.#batches = 0;
  }

  /** A file that was cut short may end inside a message, which would still be readable. */
  end(): void {
    if (this.#awaitsTrailer)
      this.problems.push({
        code: 100,
        text: 'The batch has a header and no BTS or FTS at its end; check that the file is complete',
      });
  }

  #beginBatch(): void {
    this.#isInBatch = true;
    this.#batches++;
    this.#messages = 0;
  }

  #check(line: string, sequence: number, found: number, what: string): void {
    const claimed = line.slice(4).split(line.charAt(3), 1)[0]?.trim() ?? '';
    if (claimed === '' || Number(claimed) === found) return;
    const text = `counts ${claimed.slice(0, 20)} ${what}, but the file has ${found}; check that it is complete`;
    this.problems.push({ code: 100, at: { segment: line.slice(0, 3), sequence, field: 1 }, text });
  }
}

function* linesOf(text: string): Generator<Line> {
  // eslint-disable-next-line no-control-regex -- MLLP's bytes end a line too
  for (const { 0: whole, 1: content = '', index } of text.matchAll(/([^\r\n\v\x1c]+)\r?\n?/g)) {
    const line = trimLine(content.startsWith(MARK) ? content.slice(MARK.length) : content);
    if (line !== '') yield { text: line, start: index, end: index + whole.length };
  }
}

function cut(file: string, start: number, end: number): Buffer {
  const text = file.slice(start, end).replaceAll('\v', '\r').replaceAll('\x1c', '\r');
  const bytes = Buffer.from(text, 'latin1');
  // The file's mark speaks for all its messages, whatever their MSH-18 says.
  const needsMark = file.startsWith(MARK) && !text.startsWith(MARK) && !isAscii(bytes);
  return needsMark ? Buffer.from(MARK + text, 'latin1') : bytes;
}

function narrow(bytes: Uint8Array): Buffer {
  const charset = markedCharset(bytes);
  if (charset === undefined || !isWide(charset)) return asBuffer(bytes);
  return Buffer.from(`\uFEFF${iconv.decode(asBuffer(bytes), charset)}`);
}

/** Whether the bytes begin as a message or a batch does. It says nothing about the rest. */
export function looksLikeV2(bytes: Uint8Array): boolean {
  const [first] = linesOf(narrow(bytes.subarray(0, 4096)).toString('latin1'));
  return first !== undefined && /^(MSH|FHS|BHS)[^\w\s]/.test(first.text);
}

/** Replaces MSH-10, and adds the fields before it if the header is too short. Bytes with no MSH stay as they are. */
export function withControlId(bytes: Uint8Array, id: string): Uint8Array {
  const marked = markedCharset(bytes);
  const charset = marked !== undefined && isWide(marked) ? marked : 'latin1';
  const text = iconv.decode(asBuffer(bytes), charset, { stripBOM: false });
  const replaced = text.replace(/MSH[^\w\s][^\r\n]*/, (line) => {
    const header = trimLine(line);
    const separator = header.charAt(3);
    const fields = header.split(separator);
    fields[9] = escapeText(id, readDelimiters(header) ?? STANDARD_DELIMITERS);
    return fields.join(separator) + line.slice(header.length);
  });
  return iconv.encode(replaced, charset);
}
