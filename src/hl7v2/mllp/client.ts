import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type SecureContextOptions } from 'node:tls';
import { frame, Framer } from './framer.js';

export interface MllpAddress {
  host: string;
  port: number;
  tls?: SecureContextOptions;
}

export interface Wait {
  /** For connecting, writing and the answer together. */
  timeoutMs: number;
  /** Other answers are passed over. By default the first is taken. */
  isOwn?: (answer: Buffer) => boolean;
  signal?: AbortSignal;
}

export class MllpFailure extends Error {
  constructor(
    message: string,
    /** With `unsent` there was no connection, so the listener cannot have the message. */
    readonly kind: 'unsent' | 'closed' | 'unanswered',
  ) {
    super(message);
  }
}

const MAX_ANSWER_BYTES = 2 ** 20;
/** Firewalls drop a connection that has been quiet for some minutes. */
const KEEP_ALIVE_MS = 30_000;
/** How long to listen for an answer that may never come. */
export const SILENCE_MS = 5000;

interface Listening {
  connected?: () => void;
  answer?: (bytes: Buffer) => void;
  /** With no failure when the other side has closed in order. */
  end: (failure?: MllpFailure) => void;
}

/** Sends one message at a time. A failure ends the connection, so that a late answer is not taken for the next one's. */
export class MllpClient {
  #socket?: Socket;
  #isConnected = false;
  #listening?: Listening;

  constructor(private readonly address: MllpAddress) {}

  get isConnected(): boolean {
    return this.#isConnected;
  }

  async exchange(message: Uint8Array, wait: Wait): Promise<Buffer> {
    const answer = await this.#send(message, wait, false);
    if (answer === undefined) throw this.#failure('closed the connection without an acknowledgement', 'closed');
    return answer;
  }

  /** For a message that may get no answer. It closes this side, and the listener closes its own when it is done. */
  sendLast(message: Uint8Array, wait: Wait): Promise<Buffer | undefined> {
    return this.#send(message, wait, true).finally(() => this.close());
  }

  /**
   * Connects anew, and fails unless the listener keeps the connection for a while. A proxy with nothing behind it does
   * not, and with TLS 1.3 nor does a listener that refuses the client's certificate.
   */
  async open(timeoutMs: number, keptMs: number): Promise<void> {
    this.close();
    this.#socket = this.#connect();
    let timer: NodeJS.Timeout | undefined;
    try {
      await new Promise<void>((resolve, reject) => {
        timer = setTimeout(() => reject(this.#noConnection(timeoutMs)), timeoutMs);
        this.#listening = {
          connected: () => {
            clearTimeout(timer);
            timer = setTimeout(resolve, keptMs);
          },
          end: (failure) => reject(failure ?? this.#failure('closed the connection at once', 'unsent')),
        };
      });
    } catch (error) {
      this.close();
      throw new MllpFailure((error as Error).message, 'unsent');
    } finally {
      clearTimeout(timer);
      this.#listening = undefined;
    }
  }

  close(): void {
    this.#socket?.destroy();
    [this.#socket, this.#isConnected] = [undefined, false];
  }

  async #send(
    message: Uint8Array,
    { timeoutMs, isOwn = () => true, signal }: Wait,
    isLast: boolean,
  ): Promise<Buffer | undefined> {
    const stopped = (): MllpFailure => this.#failure('was not waited for', 'unanswered');
    if (signal?.aborted === true) throw stopped();
    const socket = (this.#socket ??= this.#connect());
    const stop = (): void => this.#listening?.end(stopped());
    signal?.addEventListener('abort', stop);
    let timer: NodeJS.Timeout | undefined;
    try {
      return await new Promise((resolve, reject) => {
        let strays = 0;
        const strayed = (): MllpFailure =>
          this.#failure("answered, but not with this message's control id in MSA-2", 'unanswered');
        const end: Listening['end'] = (failure) => {
          if (failure !== undefined) reject(failure);
          else if (isLast && strays > 0) reject(strayed());
          else resolve(undefined);
        };
        this.#listening = { answer: (bytes) => (isOwn(bytes) ? resolve(bytes) : strays++), end };
        timer = setTimeout(() => {
          if (!this.#isConnected) end(this.#noConnection(timeoutMs));
          else if (isLast && socket.writableFinished) end();
          else if (strays > 0) end(strayed());
          else end(this.#failure(`gave no acknowledgement in ${timeoutMs / 1000} s`, 'unanswered'));
        }, timeoutMs);
        if (isLast) socket.end(frame(message));
        else socket.write(frame(message));
      });
    } catch (error) {
      this.close();
      throw error;
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', stop);
      this.#listening = undefined;
    }
  }

  #connect(): Socket {
    const { host, port, tls } = this.address;
    const servername = isIP(host) === 0 ? host : undefined;
    const socket = tls === undefined ? connect({ host, port }) : connectTls({ host, port, servername, ...tls });
    const framer = new Framer(() => MAX_ANSWER_BYTES);
    const end = (failure?: MllpFailure): void => {
      if (this.#socket !== socket) return;
      this.close();
      this.#listening?.end(failure);
    };
    return socket
      .setNoDelay()
      .setKeepAlive(true, KEEP_ALIVE_MS)
      .on(tls === undefined ? 'connect' : 'secureConnect', () => {
        this.#isConnected = true;
        this.#listening?.connected?.();
      })
      .on('data', (chunk: Buffer) => {
        for (const found of framer.push(chunk)) if (found.kind === 'frame') this.#listening?.answer?.(found.bytes);
      })
      .on('error', ({ code, message }: NodeJS.ErrnoException) => {
        const isRefused = !this.#isConnected || code?.startsWith('ERR_SSL_') === true;
        end(this.#failure(`cannot be reached: ${code ?? message}`, isRefused ? 'unsent' : 'closed'));
      })
      .on('end', () => end(this.#isConnected ? undefined : this.#failure('ended the TLS handshake', 'unsent')));
  }

  #noConnection(timeoutMs: number): MllpFailure {
    const what = this.#socket?.connecting === false ? 'TLS handshake' : 'connection';
    return this.#failure(`cannot be reached: no ${what} in ${timeoutMs / 1000} s`, 'unsent');
  }

  #failure(what: string, kind: MllpFailure['kind']): MllpFailure {
    return new MllpFailure(`The listener at ${this.address.host}:${this.address.port} ${what}`, kind);
  }
}
