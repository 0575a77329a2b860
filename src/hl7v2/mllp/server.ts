import { once } from 'node:events';
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { createSecureContext } from 'node:tls';
import { Connection, type MllpEvent, type MllpLimits } from './connection.js';
import type { Frame } from './framer.js';
import { shakeHands, type MllpCredentials } from './handshake.js';

export type { Frame, MllpCredentials, MllpEvent, MllpLimits };

export interface MllpServerOptions<Peer> {
  host: string;
  port: number;
  tls?: MllpCredentials;
  limits: () => MllpLimits;
  /** Says who is sending, after any handshake. Nothing closes the connection. */
  admit: (socket: Socket) => Peer | undefined;
  /** Gives the answer without its frame, or nothing if none is due. If it throws, the connection is closed. */
  onFrame: (frame: Frame, socket: Socket, peer: Peer) => Promise<Buffer | undefined>;
  /** A reason never quotes what the peer sent. */
  onEvent: (kind: MllpEvent, address: string, reason?: string) => void;
  onFault: (error: unknown) => void;
}

const HANDSHAKE_SECONDS = 10;
const KEEP_ALIVE_MS = 60_000;
const CLOSE_MS = 5000;

/** A socket from the moment it is accepted, so that a handshake counts as a connection. */
interface Accepted {
  socket: Socket;
  connection?: Connection;
}

export class MllpServer<Peer> {
  readonly #options: MllpServerOptions<Peer>;
  readonly #server: Server;
  readonly #accepted = new Map<Accepted, Promise<void>>();
  #tls?: MllpCredentials;
  #isClosing = false;

  constructor(options: MllpServerOptions<Peer>) {
    this.#options = options;
    if (options.tls) this.useCredentials(options.tls);
    // Idle connections stay, so only keep-alive finds a peer that has vanished.
    this.#server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS }, (socket) =>
      this.#accept(socket),
    );
  }

  get connections(): number {
    return this.#accepted.size;
  }

  /** Gives the port, which the system chooses if it is 0. */
  async listen(): Promise<number> {
    const { host, port, onFault } = this.#options;
    try {
      await once(this.#server.listen(port, host), 'listening');
    } catch (cause) {
      const { code, message } = cause as NodeJS.ErrnoException;
      const reason = code === 'EADDRINUSE' ? 'the port is in use; stop what uses it, or choose another' : message;
      throw new Error(`Cannot listen for MLLP on ${host}:${port}: ${reason}`, { cause });
    }
    this.#server.on('error', onFault);
    return (this.#server.address() as AddressInfo).port;
  }

  /** For new connections. Credentials that cannot be used throw, and the old ones stay. */
  useCredentials(tls: MllpCredentials): void {
    createSecureContext({ cert: tls.cert, key: tls.key, ca: tls.ca });
    this.#tls = tls;
  }

  /** Answers what is in hand, and then closes every connection. What takes too long is left to be sent again. */
  async close(): Promise<void> {
    this.#isClosing = true;
    this.#server.close();
    for (const { socket, connection } of this.#accepted.keys()) {
      if (connection) connection.finish();
      else socket.destroy();
    }
    let timer: NodeJS.Timeout | undefined;
    const overdue = new Promise((resolve) => (timer = setTimeout(resolve, CLOSE_MS)));
    await Promise.race([Promise.all(this.#accepted.values()), overdue]);
    clearTimeout(timer);
    for (const { socket } of this.#accepted.keys()) socket.destroy();
  }

  #accept(socket: Socket): void {
    const accepted = { socket };
    const served = this.#serve(accepted)
      .catch((error: unknown) => {
        accepted.socket.destroy();
        this.#options.onFault(error);
      })
      .finally(() => this.#accepted.delete(accepted));
    if (!socket.destroyed) this.#accepted.set(accepted, served);
  }

  async #serve(accepted: Accepted): Promise<void> {
    const { limits, admit, onFrame, onFault } = this.#options;
    const address = accepted.socket.remoteAddress ?? 'unknown';
    const onEvent = (kind: MllpEvent, reason: string): void => this.#options.onEvent(kind, address, reason);
    const { maxConnections, frameSeconds } = limits();
    if (this.connections >= maxConnections) {
      accepted.socket.destroy();
      return onEvent('too-many-connections', `the limit of ${maxConnections} is reached`);
    }
    if (this.#tls) {
      const handshake = await shakeHands(accepted.socket, this.#tls, Math.min(frameSeconds, HANDSHAKE_SECONDS));
      if ('failure' in handshake) return this.#isClosing ? undefined : onEvent('tls-failed', handshake.failure);
      accepted.socket = handshake.secured;
    }

    const { socket } = accepted;
    const peer = socket.destroyed ? undefined : admit(socket);
    if (peer === undefined) {
      socket.destroy();
      return;
    }
    accepted.connection = new Connection(socket, {
      limits,
      onFrame: (frame) => onFrame(frame, socket, peer),
      onEvent,
      onFault,
    });
    await accepted.connection.done;
  }
}
