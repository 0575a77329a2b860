import type { Socket } from 'node:net';
import { SerialQueue } from '../../async/serial-queue.js';
import { frame, Framer, type Found, type Frame } from './framer.js';

export type MllpEvent =
  'frame-timeout' | 'frame-abandoned' | 'too-many-connections' | 'tls-failed' | 'not-mllp' | 'socket-error';

export interface MllpLimits {
  maxFrameBytes: number;
  frameSeconds: number;
  maxConnections: number;
}

interface ConnectionOptions {
  limits: () => MllpLimits;
  onFrame: (frame: Frame) => Promise<Buffer | undefined>;
  onEvent: (kind: MllpEvent, reason: string) => void;
  onFault: (error: unknown) => void;
}

/** How long a peer has to close its side. Closing at once could reset the connection and lose the last answers. */
const LINGER_MS = 1000;

/** Answers the frames of one socket in order. It reads nothing while a frame is in hand or an answer cannot be sent. */
export class Connection {
  /** Resolves when the socket is closed and no frame is in hand. */
  readonly done: Promise<void>;
  readonly #socket: Socket;
  readonly #options: ConnectionOptions;
  readonly #framer: Framer;
  readonly #serial = new SerialQueue();
  #frameTimer?: NodeJS.Timeout;
  #isFinishing = false;
  #hasEnded = false;

  constructor(socket: Socket, options: ConnectionOptions) {
    this.#socket = socket;
    this.#options = options;
    this.#framer = new Framer(() => options.limits().maxFrameBytes);
    // A peer that has closed its sending side still waits for its answers.
    socket.allowHalfOpen = true;
    socket.on('data', (chunk: Buffer) => {
      if (this.#isFinishing) return;
      socket.pause();
      this.#inTurn(() => this.#read(chunk));
    });
    socket.on('end', () => this.finish());
    socket.on('error', (error: NodeJS.ErrnoException) => options.onEvent('socket-error', error.code ?? error.name));
    this.done = new Promise((resolve) => socket.once('close', resolve)).then(async () => {
      this.#inTurn(() => this.#end());
      await this.#serial.idle();
    });
  }

  /** Answers what has been read, reads no more, and closes. */
  finish(): void {
    this.#isFinishing = true;
    this.#inTurn(() => this.#end());
  }

  #inTurn(work: () => void | Promise<void>): void {
    this.#serial.take(work).catch((error: unknown) => this.#fail(error));
  }

  async #read(chunk: Buffer): Promise<void> {
    try {
      for (const found of this.#framer.push(chunk)) {
        // What is not answered will be sent again, and must not be overtaken from here.
        if (this.#socket.destroyed) return;
        await this.#handle(found);
      }
    } catch (error) {
      // The sender would take the next answer for that of this frame.
      this.#hangUp();
      this.#options.onFault(error);
    }
    // Time that the gateway took over earlier frames is not held against the sender.
    if (this.#framer.isOpen && !this.#hasEnded) {
      const { frameSeconds } = this.#options.limits();
      this.#frameTimer ??= setTimeout(() => this.#timeOut(frameSeconds), frameSeconds * 1000);
    } else this.#stopTimer();
    this.#socket.resume();
  }

  async #handle(found: Found): Promise<void> {
    const { onEvent, onFrame } = this.#options;
    this.#stopTimer();
    switch (found.kind) {
      case 'frame':
        return this.#send(await onFrame({ bytes: found.bytes, isCut: found.isCut }));
      case 'abandoned':
        return onEvent('frame-abandoned', 'a new frame began before the last one had ended with 0x1C 0x0D');
      case 'unframed':
        return onEvent('not-mllp', 'a message came without a frame; send 0x0B before it and 0x1C 0x0D after it');
      case 'foreign':
        this.#hangUp();
        return onEvent('not-mllp', `the peer speaks ${found.protocol}, but this port expects MLLP frames`);
    }
  }

  /** One write, since some clients read only once. */
  async #send(answer: Buffer | undefined): Promise<void> {
    const socket = this.#socket;
    if (answer === undefined || socket.destroyed || socket.write(frame(answer))) return;
    await new Promise<void>((resolve) => {
      const goOn = (): void => {
        socket.off('drain', goOn).off('close', goOn);
        resolve();
      };
      socket.on('drain', goOn).on('close', goOn);
    });
  }

  #timeOut(seconds: number): void {
    this.#hangUp();
    this.#options.onEvent('frame-timeout', `a frame did not end with 0x1C 0x0D within ${seconds} s`);
  }

  #end(): void {
    if (this.#hasEnded) return;
    this.#hangUp();
    if (this.#framer.isOpen) this.#options.onEvent('frame-abandoned', 'the connection ended inside a frame');
  }

  #hangUp(): void {
    const socket = this.#socket;
    this.#isFinishing = this.#hasEnded = true;
    this.#stopTimer();
    if (socket.destroyed) return;
    socket.end(() => setTimeout(() => socket.destroy(), LINGER_MS).unref());
    socket.resume();
  }

  #fail(error: unknown): void {
    this.#socket.destroy();
    this.#options.onFault(error);
  }

  #stopTimer(): void {
    clearTimeout(this.#frameTimer);
    this.#frameTimer = undefined;
  }
}
