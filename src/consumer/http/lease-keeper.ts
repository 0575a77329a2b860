// Extends the leases of the deliveries in hand, so that a short lease finds a dead consumer and spares a slow one.
import { Worker } from 'node:worker_threads';
import { GatewayError, type GatewayClient } from './gateway-client.js';
import type { Received } from '../received.js';
import type { Slot } from '../scheduler.js';

/** A gateway that gives no `leaseSeconds` can neither extend a lease nor take a delivery back for free. */
export type Leased = Received & { leaseSeconds?: number };

export interface Lease {
  leased: Leased;
  slot?: Slot;
  timer?: NodeJS.Timeout;
  extending?: Promise<void>;
}

const HANDLER_SECONDS = 300;

// A handler that blocks the event loop stops this thread's timers, so a second thread extends each lease that it has
// not heard of for half its length. It is text, so that it survives the bundling of a consumer.
const LEASE_THREAD = `
const { parentPort } = require('node:worker_threads');
const timers = new Map();
parentPort.on('message', ({ id, url, headers, leaseMs, until }) => {
  clearInterval(timers.get(id));
  timers.delete(id);
  const extend = () => {
    const lease = Math.min(leaseMs, until - Date.now()) / 1000;
    if (lease < 0.001) return;
    fetch(url + lease, { method: 'POST', headers, redirect: 'error' })
      .then((response) => response.arrayBuffer())
      .catch(() => parentPort.postMessage('failed'));
  };
  if (url !== undefined) timers.set(id, setInterval(extend, leaseMs / 2));
});`;

export class LeaseKeeper {
  readonly #leases = new Map<string, Lease>();
  readonly #thread?: Worker;

  /** `handlerSeconds` is how long one call of the handler may take. */
  constructor(
    private readonly gateway: GatewayClient,
    private readonly handlerSeconds: number = HANDLER_SECONDS,
    private readonly onError: (error: unknown) => void,
  ) {
    try {
      this.#thread = new Worker(LEASE_THREAD, { eval: true, execArgv: [] });
      this.#thread.on('error', onError);
      this.#thread.on('message', () => onError(new Error('A lease was not extended while the event loop was blocked')));
      this.#thread.unref();
    } catch (error) {
      // Node's permission model can forbid threads.
      onError(error);
    }
  }

  keep(leased: Leased): Lease {
    const lease: Lease = { leased };
    this.#leases.set(leased.id, lease);
    if (leased.leaseSeconds === undefined) return lease;
    this.#tellThread(lease);
    lease.timer = setInterval(() => this.#extend(lease), (leased.leaseSeconds * 1000) / 3);
    return lease;
  }

  /** True if the delivery is in hand already: its lease ran out, and it must not run a second time beside the first. */
  renew(leased: Leased): boolean {
    const lease = this.#leases.get(leased.id);
    if (lease !== undefined) lease.leased = leased;
    return lease !== undefined;
  }

  /** Gives the delivery as it was last received. An extension still under way would undo a nack. */
  async end(lease: Lease): Promise<Leased> {
    clearInterval(lease.timer);
    this.#thread?.postMessage({ id: lease.leased.id });
    await lease.extending;
    this.#leases.delete(lease.leased.id);
    return lease.leased;
  }

  async close(): Promise<void> {
    await this.#thread?.terminate();
  }

  #extend(lease: Lease): void {
    this.#tellThread(lease);
    const seconds = Math.min(lease.leased.leaseSeconds ?? 0, (this.#until(lease) - Date.now()) / 1000);
    if (seconds < 0.001) return;
    const signal = AbortSignal.timeout(Math.ceil((lease.leased.leaseSeconds ?? 0) * 1000));
    lease.extending ??= this.gateway
      .call(pathOf(lease) + String(seconds), { method: 'POST', signal })
      .then(
        () => undefined,
        (error: unknown) => {
          const isLost = error instanceof GatewayError && error.status === 409;
          this.onError(isLost ? new Error(`The lease of delivery ${lease.leased.id} ran out`) : error);
        },
      )
      .finally(() => (lease.extending = undefined));
  }

  #tellThread(lease: Lease): void {
    const { id, leaseSeconds = 0 } = lease.leased;
    const [url, headers] = [this.gateway.urlOf(pathOf(lease)), this.gateway.latestCredentials];
    this.#thread?.postMessage({ id, url, headers, leaseMs: leaseSeconds * 1000, until: this.#until(lease) });
  }

  #until({ slot }: Lease): number {
    return (slot?.calledAt ?? Date.now()) + this.handlerSeconds * 1000;
  }
}

/** Lacks only the number of seconds. */
function pathOf({ leased: { id, attempt } }: Lease): string {
  return `/api/deliveries/${id}/extend?attempt=${attempt}&lease=`;
}
