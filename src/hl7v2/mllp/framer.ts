const START = 0x0b;
const END = 0x1c;
const CR = 0x0d;
const LF = 0x0a;
const NO_BYTES = Buffer.alloc(0);
/** Enough to tell a request line or a TLS hello. */
const PREAMBLE_LENGTH = 32;

export function frame(bytes: Uint8Array): Buffer {
  return Buffer.concat([Buffer.of(START), bytes, Buffer.of(END, CR)]);
}

/** A message without any frame around it. Nothing if it holds a frame's mark, which could make two messages of it. */
export function unframed(bytes: Buffer): Buffer | undefined {
  const end = bytes.lastIndexOf(END);
  const hasEnd = end >= 0 && bytes.subarray(end + 1).every(isLineEnd);
  const message = bytes.subarray(Number(bytes[0] === START), hasEnd ? end : bytes.length);
  return message.includes(START) || message.includes(END) ? undefined : message;
}

export interface Frame {
  bytes: Buffer;
  /** The frame is over the limit, and `bytes` is only its head. */
  isCut: boolean;
}

export type Found =
  | ({ kind: 'frame' } & Frame)
  /** A new frame began before the open one had ended. */
  | { kind: 'abandoned' }
  /** A message came outside any frame. Reported once. */
  | { kind: 'unframed' }
  /** The stream began in another protocol. Nothing more comes from it, not even what looks like a frame. */
  | { kind: 'foreign'; protocol: 'HTTP' | 'TLS' };

/** Finds the frames in a stream that is cut anywhere, in time that is linear in its length. */
export class Framer {
  readonly #maxFrameBytes: () => number;
  #state: 'between' | 'open' | 'skipping' | 'foreign' = 'between';
  /** Grows by doubling. A list of chunks would cost far more than the limit when they come byte by byte. */
  #body = NO_BYTES;
  #length = 0;
  /** The last byte was 0x1C, and the next tells whether it ended the frame. */
  #mayHaveEnded = false;
  /** The first bytes of the stream, until a frame begins. */
  #preamble: string | undefined = '';
  /** The last bytes outside a frame, until a message is found among them. */
  #outside: string | undefined = '';

  /** The limit is asked for each time, so that it can change while a connection lasts. */
  constructor(maxFrameBytes: () => number) {
    this.#maxFrameBytes = maxFrameBytes;
  }

  /** A frame has begun and has not ended. */
  get isOpen(): boolean {
    return this.#state === 'open' || this.#state === 'skipping';
  }

  /** Reads only as far as the caller iterates. Take all that one chunk gives before pushing the next. */
  *push(chunk: Buffer): Generator<Found, void> {
    let position = 0;
    while (position < chunk.length && this.#state !== 'foreign') {
      const next = chunk.indexOf(START, position);
      const piece = chunk.subarray(position, next < 0 ? chunk.length : next);
      const taken = this.isOpen ? yield* this.#readInside(piece) : 0;
      if (taken < piece.length) yield* this.#readOutside(piece.subarray(taken));
      if (next < 0) return;
      yield* this.#begin();
      position = next + 1;
    }
  }

  *#begin(): Generator<Found, void> {
    if (this.#state === 'foreign') return;
    if (this.#mayHaveEnded) yield* this.#end();
    else if (this.#state === 'open' && this.#length > 0) yield { kind: 'abandoned' };
    this.#state = 'open';
    this.#length = 0;
    this.#preamble = undefined;
    this.#outside &&= '';
  }

  /** Returns how many bytes belonged to the frame. A 0x1C alone ends nothing, or half a message could be accepted. */
  *#readInside(piece: Buffer): Generator<Found, number> {
    if (piece.length === 0) return 0;
    if (this.#mayHaveEnded) {
      if (isLineEnd(piece[0])) {
        yield* this.#end();
        return 1;
      }
      yield* this.#keep(Buffer.of(END));
    }
    let end = piece.indexOf(END);
    while (end >= 0 && end < piece.length - 1 && !isLineEnd(piece[end + 1])) end = piece.indexOf(END, end + 1);
    yield* this.#keep(end < 0 ? piece : piece.subarray(0, end));
    this.#mayHaveEnded = end === piece.length - 1;
    if (end < 0 || this.#mayHaveEnded) return piece.length;
    yield* this.#end();
    return end + 2;
  }

  *#keep(bytes: Buffer): Generator<Found, void> {
    if (this.#state === 'skipping') return;
    const limit = Math.max(this.#maxFrameBytes(), this.#length);
    const length = Math.min(this.#length + bytes.length, limit);
    if (length > this.#body.length) {
      const larger = Buffer.allocUnsafe(Math.min(Math.max(length, this.#body.length * 2), limit));
      this.#body.copy(larger, 0, 0, this.#length);
      this.#body = larger;
    }
    const copied = bytes.copy(this.#body, this.#length, 0, length - this.#length);
    this.#length = length;
    if (copied === bytes.length) return;
    this.#state = 'skipping';
    yield { kind: 'frame', bytes: this.#takeBody(), isCut: true };
  }

  *#end(): Generator<Found, void> {
    const isWhole = this.#state === 'open';
    this.#state = 'between';
    this.#mayHaveEnded = false;
    if (isWhole) yield { kind: 'frame', bytes: this.#takeBody(), isCut: false };
  }

  #takeBody(): Buffer {
    const bytes = this.#body.subarray(0, this.#length);
    this.#body = NO_BYTES;
    this.#length = 0;
    return bytes;
  }

  *#readOutside(bytes: Buffer): Generator<Found, void> {
    if (this.#preamble !== undefined) {
      this.#preamble += bytes.toString('latin1', 0, PREAMBLE_LENGTH - this.#preamble.length);
      const protocol = protocolOf(this.#preamble);
      if (protocol !== undefined) {
        this.#state = 'foreign';
        yield { kind: 'foreign', protocol };
        return;
      }
    }
    if (this.#outside === undefined) return;
    const text = this.#outside + bytes.toString('latin1');
    this.#outside = /MSH[!-/:-@^|~]/.test(text) ? undefined : text.slice(-3);
    if (this.#outside === undefined) yield { kind: 'unframed' };
  }
}

function isLineEnd(byte: number | undefined): boolean {
  return byte === CR || byte === LF;
}

/** A web page can make a browser post any body to loopback, but it cannot keep the request line from coming first. */
function protocolOf(preamble: string): 'HTTP' | 'TLS' | undefined {
  if (preamble.startsWith('\x16\x03')) return 'TLS';
  return /^(CONNECT |[A-Z-]{3,20} (\/|\*|https?:))/.test(preamble) ? 'HTTP' : undefined;
}
