// The MLLP ports. They last through a reload, and ask for the configuration in force at each frame.
import type { Socket } from 'node:net';
import { issueOf } from '../fhir/issue.js';
import type { Monitor } from '../observability/monitor.js';
import { continueTrace } from '../observability/trace.js';
import type { ListenerSettings } from './listener.js';
import { MllpServer } from './mllp/server.js';
import { receiveV2, turnAway, type ReceiveDependencies, type Sender } from './receive.js';

export interface MllpSender extends Sender {
  /** Counts a message against the client's rate. */
  isWithinRate: () => boolean;
}

/** What one configuration gives the listeners. */
export interface ListenerDependencies extends ReceiveDependencies {
  listeners: readonly ListenerSettings[];
  /** Nothing for a peer that may not send, whose refusal it has recorded. */
  identify: (listener: ListenerSettings, socket: Socket) => MllpSender | undefined;
}

export interface ListenerState {
  name: string;
  /** Null for one that takes HTTP only. */
  port: number | null;
  connections: number;
}

/** A connection's sender, and the configuration by which it was identified. */
interface Peer {
  flow?: ListenerDependencies;
  sender?: MllpSender;
}

export class Listeners {
  readonly #open = new Map<string, { server: MllpServer<Peer>; port: number }>();
  readonly #started: Promise<void>;
  #start = (): void => undefined;
  #flow?: ListenerDependencies;

  constructor(
    private settings: readonly ListenerSettings[],
    private readonly monitor: Monitor,
  ) {
    this.#started = new Promise((resolve) => (this.#start = resolve));
  }

  get states(): ListenerState[] {
    return this.settings.map(({ name }) => {
      const open = this.#open.get(name);
      return { name, port: open?.port ?? null, connections: open?.server.connections ?? 0 };
    });
  }

  /** Frames that come before `use` wait for it. */
  async listen(): Promise<void> {
    for (const listener of this.settings) {
      const { name, host, port, tls } = listener;
      if (port === undefined) continue;
      const current = (): ListenerSettings => this.settings.find((own) => own.name === name) ?? listener;
      const server = new MllpServer<Peer>({
        host,
        port,
        tls,
        limits: current,
        admit: (socket) => {
          const flow = this.#flow;
          const sender = flow?.identify(current(), socket);
          return flow === undefined || sender !== undefined ? { flow, sender } : undefined;
        },
        onFrame: async (frame, socket, peer) => {
          await this.#started;
          return this.#answer(current(), frame, socket, peer);
        },
        onEvent: (kind, address, reason) => this.monitor.mllp(name, kind, address, reason),
        onFault: (error) => this.monitor.fault(`listener ${name}`, error),
      });
      this.#open.set(name, { server, port: await server.listen() });
    }
  }

  use(flow: ListenerDependencies): void {
    this.#flow = flow;
    this.settings = flow.listeners;
    for (const { name, tls } of flow.listeners) if (tls !== undefined) this.#open.get(name)?.server.useCredentials(tls);
    this.#start();
  }

  /** Answers the messages in hand first. */
  async close(): Promise<void> {
    this.#start();
    await Promise.all([...this.#open.values()].map(({ server }) => server.close()));
  }

  async #answer(
    listener: ListenerSettings,
    frame: { bytes: Buffer; isCut: boolean },
    socket: Socket,
    peer: Peer,
  ): Promise<Buffer | undefined> {
    const flow = this.#flow;
    // A reload may have taken the peer's rights away.
    if (peer.flow !== flow) Object.assign(peer, { flow, sender: flow?.identify(listener, socket) });
    const { sender } = peer;
    if (flow === undefined || sender === undefined) return void socket.destroy();
    if (!sender.isWithinRate())
      return turnAway(
        listener,
        frame,
        issueOf('throttled', 'This client sends faster than it may; send the message again shortly'),
      ).bytes;
    try {
      return (await receiveV2(flow, listener, sender, frame, continueTrace(undefined, undefined))).bytes;
    } catch (error) {
      this.monitor.fault(`listener ${listener.name}`, error);
      return turnAway(
        listener,
        frame,
        issueOf('internal-error', 'The gateway failed on this message; its log has the cause'),
      ).bytes;
    }
  }
}
