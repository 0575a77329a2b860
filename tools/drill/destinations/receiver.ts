// What the drill's webhook and its MLLP receiver have in common: they handle messages, write that down, and fail when told to.
import { once } from 'node:events';
import type { Server, Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Sent } from '../checker.js';
import type { Step } from '../record-checker.js';

export const TIMEOUT_MS = 1500;

/** With `late` and `lost`, the message is handled all the same. */
export type Condition = 'hang' | 'late' | 'lost';

export interface Call {
  message: Sent;
  deliveryId: string;
  replay: number;
  socket: Socket;
  store: () => void;
}

export abstract class Receiver {
  readonly steps: Step[] = [];
  readonly done = new Set<string>();
  /** What it got that no sender had sent so. */
  readonly altered: string[] = [];
  /** How many calls each condition has hit, and how many had credentials that were refused. */
  readonly hits: Record<Condition | 'credentials', number> = { hang: 0, late: 0, lost: 0, credentials: 0 };
  condition?: Condition;
  /** Hits only a message's first call, while others succeed. */
  sporadic?: Condition;
  readonly #attempts = new Map<string, number>();
  readonly #sockets = new Set<Socket>();
  #calls = 0;

  constructor(
    private readonly server: Server,
    readonly port: number,
  ) {
    server.on('connection', (socket) => {
      this.#sockets.add(socket);
      socket.on('error', () => undefined).on('close', () => this.#sockets.delete(socket));
    });
  }

  async start(): Promise<void> {
    await once(this.server.listen(this.port, '127.0.0.1'), 'listening');
  }

  stop(): void {
    this.server.close();
    this.cut();
  }

  cut(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  /** Gives what to answer, if anything. */
  protected async handle({ message, deliveryId, replay, socket, store }: Call): Promise<'done' | 'failed' | undefined> {
    const { id: messageId, poison } = message;
    const attempt = (this.#attempts.get(messageId) ?? 0) + 1;
    this.#attempts.set(messageId, attempt);
    const call = { pid: 0, call: ++this.#calls, messageId };
    const condition = this.condition ?? (attempt === 1 && call.call % 4 === 0 ? this.sporadic : undefined);
    if (condition !== undefined) this.hits[condition]++;
    this.steps.push({ ...call, kind: 'begin', deliveryId, attempt, replay });
    await sleep(10 * Math.random() ** 2);
    const isPoison = poison === 'throws' || poison === 'kills' || (poison === 'throws-until-replayed' && replay === 0);
    const result = isPoison || condition === 'hang' ? 'failed' : 'done';
    if (result === 'done') {
      store();
      this.done.add(messageId);
    }
    this.steps.push({ ...call, kind: result });
    if (condition === 'late') await sleep(TIMEOUT_MS + 200);
    if (condition === 'lost' || poison === 'kills') socket.destroy();
    return condition === 'hang' || socket.destroyed ? undefined : result;
  }
}
