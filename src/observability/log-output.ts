import { fstatSync, writeSync } from 'node:fs';
import { Writable } from 'node:stream';

// What may wait in memory for a reader that has stopped or fallen behind.
const MAX_WAITING_BYTES = 8 * 2 ** 20;
const RETRY_MS = 1000;
const NEWLINE = 0x0a;

/** Passes log lines on to a stream. Those that it cannot take are dropped and counted, so that messages still flow. */
export class LogOutput extends Writable {
  readonly #file: number | undefined;
  #lines = '';
  #unreported = 0;
  #endsMidLine = false;
  #isRetryDue = false;

  /** `noticeOf` gives the line that tells of dropped lines, once the stream works again. */
  constructor(
    private readonly stream: Writable & { fd?: unknown },
    private readonly noticeOf: (count: number) => string,
    private readonly onDropped: (count: number) => void,
  ) {
    super({ decodeStrings: false });
    this.#file = typeof stream.fd === 'number' && fstatSync(stream.fd).isFile() ? stream.fd : undefined;
    // Each write's callback gets the same error.
    stream.on('error', () => undefined);
  }

  /** Standard output is written synchronously, so the lines of one commit's messages go in one write. */
  override _write(line: string, _encoding: string, done: () => void): void {
    if (this.#lines === '') process.nextTick(() => this.#flush());
    this.#lines += line;
    done();
  }

  #flush(): void {
    const [lines, count] = [this.#lines, this.#unreported];
    this.#lines = '';
    // A slow reader must catch up by half, or every other line would be a notice.
    if (this.stream.writableLength > MAX_WAITING_BYTES / (count > 0 ? 2 : 1)) return this.#drop(lines);
    this.#unreported = 0;
    if (count > 0) this.#send(`${this.noticeOf(count)}\n`, () => this.#reportLater(count));
    if (lines !== '') this.#send(lines, (unwritten) => this.#drop(unwritten));
  }

  #send(text: string, onFailure: (unwritten: string) => void): void {
    if (this.#file === undefined) {
      this.stream.write(text, (error) => error && onFailure(text));
      return;
    }
    // Node's stream for a file would not tell of a write that the disk cut short.
    const bytes = Buffer.from(text);
    let written = 0;
    try {
      if (this.#endsMidLine && fstatSync(this.#file).size > 0) writeSync(this.#file, '\n');
      this.#endsMidLine = false;
      while (written < bytes.length) written += writeSync(this.#file, bytes, written);
    } catch {
      if (written > 0) this.#endsMidLine = bytes[written - 1] !== NEWLINE;
      onFailure(bytes.toString('utf8', written));
    }
  }

  #drop(lines: string): void {
    const count = lines.split('\n').length - 1;
    if (count > 0) this.onDropped(count);
    this.#reportLater(count);
  }

  /** The timer is for a quiet gateway, whose next line may be far off. */
  #reportLater(count: number): void {
    this.#unreported += count;
    if (this.#isRetryDue) return;
    this.#isRetryDue = true;
    setTimeout(() => {
      this.#isRetryDue = false;
      this.#flush();
    }, RETRY_MS).unref();
  }
}
