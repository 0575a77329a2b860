import { connect, type Socket } from 'node:net';
import { connect as connectTls, type SecureContextOptions } from 'node:tls';
import { frame, Framer } from '../../hl7v2/mllp/framer.js';

export interface MllpAddress {
  host: string;
  port: number;
  tls?: SecureContextOptions;
}

const MAX_ANSWER_BYTES = 2 ** 20;

interface Listening {
  answer: (bytes: Buffer) => void;
  /** With no error when the other side has closed in order. */
  end: (error?: Error) => void;
}

/** Sends one message at a time. A failure ends the connection, so that a late answer is not taken for the next one's. */
export class MllpClient {
  #socket?: Socket;
  #listening?: Listening;

  constructor(
    private readonly address: MllpAddress,
    private readonly timeoutMs: number,
  ) {}

  /** Gives the first answer that `isOwn` takes. */
  async exchange(message: Uint8Array, isOwn: (answer: Buffer) => boolean = () => true): Promise<Buffer> {
    const answer = await this.#send(message, isOwn, this.timeoutMs, false);
    if (answer === undefined) throw this.#failure('closed the connection without an acknowledgement');
    return answer;
  }

  /** For a message that may get no answer. It closes this side, and the listener closes its own when it is done. */
  sendLast(message: Uint8Array, isOwn: (answer: Buffer) => boolean, waitMs: number): Promise<Buffer | undefined> {
    return this.#send(message, isOwn, waitMs, true).finally(() => this.close());
  }

  close(): void {
    this.#socket?.destroy();
    this.#socket = undefined;
  }

  async #send(
    message: Uint8Array,
    isOwn: (answer: Buffer) => boolean,
    waitMs: number,
    isLast: boolean,
  ): Promise<Buffer | undefined> {
    const socket = (this.#socket ??= this.#connect());
    let timer: NodeJS.Timeout | undefined;
    try {
      return await new Promise((resolve, reject) => {
        let strays = 0;
        const end: Listening['end'] = (error) => (error === undefined ? resolve(undefined) : reject(error));
        this.#listening = { answer: (bytes) => (isOwn(bytes) ? resolve(bytes) : strays++), end };
        timer = setTimeout(() => {
          if (isLast && socket.writableFinished) end();
          else if (strays > 0) end(this.#failure("answered, but not with this message's control id in MSA-2"));
          else end(this.#failure(`gave no acknowledgement in ${waitMs / 1000} s`));
        }, waitMs);
        if (isLast) socket.end(frame(message));
        else socket.write(frame(message));
      });
    } catch (error) {
      this.close();
      throw error;
    } finally {
      clearTimeout(timer);
      this.#listening = undefined;
    }
  }

  #connect(): Socket {
    const { host, port, tls } = this.address;
    const socket = tls === undefined ? connect({ host, port }) : connectTls({ host, port, ...tls });
    const framer = new Framer(() => MAX_ANSWER_BYTES);
    const end = (error?: Error): void => {
      if (this.#socket !== socket) return;
      this.close();
      this.#listening?.end(error);
    };
    return socket
      .setNoDelay()
      .on('data', (chunk: Buffer) => {
        for (const found of framer.push(chunk)) if (found.kind === 'frame') this.#listening?.answer(found.bytes);
      })
      .on('error', ({ code, message }: NodeJS.ErrnoException) =>
        end(this.#failure(`cannot be reached: ${code ?? message}`)),
      )
      .on('end', () => end());
  }

  #failure(what: string): Error {
    return new Error(`The listener at ${this.address.host}:${this.address.port} ${what}`);
  }
}
