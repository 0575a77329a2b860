import { EventEmitter, once } from 'node:events';
import { unescape } from 'node:querystring';
import { connect, credentials, type ChannelModel } from 'amqplib';
import { BATCH_OPTIONS, batchWrites } from './batched-writes.js';
import { explainRefusal } from './broker-refusal.js';
import { backOff, pause, within } from '../async/timing.js';
import { quiet } from './topology.js';

export type ConnectionState = 'connecting' | 'up' | 'blocked' | 'down';

export type StateListener = (state: ConnectionState, address: string, reason?: string) => void;

export interface BrokerAddress {
  urls: readonly string[];
  /** PEM texts, for `amqps`. */
  tls?: { cert?: string; key?: string; ca?: string };
  /** For a URL that names no `heartbeat`. */
  heartbeatSeconds?: number;
}

const CONNECT_MS = 5000;
const HEARTBEAT_SECONDS = 5;

/** A connection to RabbitMQ that comes back by itself. amqplib's own recovery knows only one address. */
export class BrokerConnection {
  state: ConnectionState = 'connecting';
  readonly #events = new EventEmitter().setMaxListeners(0);
  readonly #stop = new AbortController();
  readonly #running: Promise<void>;
  #model?: ChannelModel;
  #socket = new AbortController();
  #unblockedAt = -Infinity;

  constructor(
    private readonly address: BrokerAddress,
    private readonly name: string,
    onState?: StateListener,
  ) {
    if (onState !== undefined) this.watch(onState);
    this.#running = this.#keepConnected();
  }

  /** The `performance.now()` up to which the broker's alarm has blocked publishing. */
  get blockedUntil(): number {
    return this.state === 'blocked' ? performance.now() : this.#unblockedAt;
  }

  watch(listener: StateListener): void {
    this.#events.on('state', listener);
  }

  /** The connection, as soon as there is one; nothing if the signal aborts first. */
  async ready(signal: AbortSignal): Promise<ChannelModel | undefined> {
    while (this.#model === undefined && !signal.aborted)
      await once(this.#events, 'up', { signal }).catch(() => undefined);
    return signal.aborted ? undefined : this.#model;
  }

  /** Cuts a connection that has stopped answering, if it is still the current one. */
  drop(model: ChannelModel): void {
    if (model === this.#model) this.#socket.abort();
  }

  async close(): Promise<void> {
    this.#stop.abort();
    if (this.#model !== undefined) await within(1000, 'No close', this.#model.close()).catch(() => undefined);
    this.#socket.abort();
    await this.#running;
  }

  async #keepConnected(): Promise<void> {
    const { urls, heartbeatSeconds = HEARTBEAT_SECONDS } = this.address;
    let failures = 0;
    const reported = new Map<string, string>();
    const onConnected = (): void => {
      failures = 0;
      reported.clear();
    };
    for (let turn = 0; !this.#stop.signal.aborted; turn++) {
      const url = new URL(urls[turn % urls.length] ?? '');
      if (!url.searchParams.has('heartbeat')) url.searchParams.set('heartbeat', String(heartbeatSeconds));
      const reason = await this.#serve(url, onConnected).catch((error: unknown) => error);
      this.#model = undefined;
      this.#socket.abort();
      if (this.#stop.signal.aborted as boolean) return;
      const { message, code } = (reason ?? {}) as NodeJS.ErrnoException;
      const cause = message || (code ?? 'closed');
      // In an outage an address is reported again only if the cause changes, as when it is back but refuses the login.
      if (reported.get(url.href) !== cause) this.#set('down', url, cause);
      reported.set(url.href, cause);
      failures++;
      await pause(failures % urls.length === 0 ? backOff(failures / urls.length, 200, 2000) : 0, this.#stop.signal);
    }
  }

  /** Resolves, with the cause, when the connection ends. */
  async #serve(url: URL, onConnected: () => void): Promise<unknown> {
    const { signal } = (this.#socket = new AbortController());
    // amqplib would decode the URL's user and password as Latin-1.
    const login = url.username === '' ? undefined : credentials.plain(unescape(url.username), unescape(url.password));
    const clientProperties = { connection_name: this.name };
    const { tls } = this.address;
    const options = { ...tls, ...BATCH_OPTIONS, signal, noDelay: true, credentials: login, clientProperties };
    const model = await within(CONNECT_MS, 'No answer', connect(url.href, options)).catch((error: unknown) => {
      throw explainRefusal(error, url);
    });
    batchWrites(model);
    return new Promise((resolve) => {
      model.on('error', resolve).on('close', resolve);
      model.on('blocked', (reason) => this.#set('blocked', url, reason)).on('unblocked', () => this.#set('up', url));
      // A close that came with the greeting was emitted before anyone could listen, and shows only when it is used.
      model
        .createChannel()
        .then((channel) => quiet(channel).close())
        .catch(resolve);
      this.#model = model;
      onConnected();
      this.#set('up', url);
      this.#events.emit('up');
    });
  }

  #set(state: ConnectionState, { protocol, host, pathname }: URL, reason?: string): void {
    this.#unblockedAt = this.blockedUntil;
    this.state = state;
    this.#events.emit('state', state, `${protocol}//${host}${pathname}`, reason);
  }
}
