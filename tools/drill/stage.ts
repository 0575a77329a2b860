import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { PrivateCluster } from '../services/private-cluster.js';
import { PrivatePostgres } from '../services/private-postgres.js';
import type { PrivateRabbitMq } from '../services/private-rabbitmq.js';
import { freePort } from '../services/processes.js';
import { COMMAND, ServerProcess } from '../services/server-process.js';
import { TcpProxy } from '../services/tcp-proxy.js';
import { Consumers, type Consumer } from './consumers.js';
import { Recorder } from './recorder.js';
import { ORDERED_QUEUE, PLAIN_QUEUES } from './senders.js';

export interface Setting {
  /** On PostgreSQL there are two gateways. */
  journal: 'postgres' | 'sqlite';
  /** With none, the consumers pull over HTTP. */
  broker?: PrivateRabbitMq | PrivateCluster;
  /** Keeps apart the runs that share a broker. */
  vhost?: string;
  sabotage?: string;
}

/** One client's way to a server, with a proxy for each of the server's nodes. */
export interface Link {
  from: 'gateway' | 'consumer';
  to: 'broker' | 'database';
  proxies: TcpProxy[];
}

// Over HTTP pull nothing is prefetched, so it takes more handlers for deliveries to share the journal's commits.
const CONCURRENCY = { amqp: 16, pull: 64 };
// A message that kills its consumer costs a whole lease for each try over HTTP pull, so the lease is short.
export const LEASE_SECONDS = 3;

const ownFile = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

/** The processes of one run. Its broker is given to it, and stays. */
export class Stage {
  readonly folder = mkdtempSync(join(tmpdir(), 'fhir-gateway-drill-'));
  readonly gateways: ServerProcess[] = [];
  readonly mllpPorts: number[] = [];
  readonly links: Link[] = [];
  database?: PrivatePostgres;
  recorder?: Recorder;
  #consumers?: Consumers;

  constructor(readonly setting: Setting) {}

  get nodes(): PrivateRabbitMq[] {
    const { broker } = this.setting;
    return broker instanceof PrivateCluster ? broker.nodes : broker === undefined ? [] : [broker];
  }

  /** Starts the servers and the plain consumer. The consumers that it gives are not started yet. */
  async open(): Promise<Consumers> {
    if (this.setting.journal === 'postgres') this.database = await PrivatePostgres.create();
    await this.#addGateway();
    if (this.database !== undefined) await this.#addGateway();
    await Promise.all(this.gateways.map((gateway) => gateway.start()));
    const [node] = this.nodes;
    if (node !== undefined) this.recorder = new Recorder(this.#inVhost(node.url), Object.values(PLAIN_QUEUES));
    this.#consumers = new Consumers(this.folder, [
      await this.#consumer(0, 'library'),
      await this.#consumer(1, node === undefined ? 'library' : 'Python'),
    ]);
    return this.#consumers;
  }

  async close(): Promise<void> {
    this.recorder?.close();
    await Promise.all([this.#consumers?.stop(), ...this.gateways.map((gateway) => gateway.stop('SIGKILL'))]);
    const proxies = this.links.flatMap((link) => link.proxies);
    await Promise.all([this.database?.remove(), ...proxies.map((proxy) => proxy.close())]);
  }

  async #addGateway(): Promise<void> {
    const { sabotage, broker } = this.setting;
    const at = this.gateways.length;
    this.mllpPorts.push(await freePort());
    const environment = {
      MLLP_PORT: String(this.mllpPorts[at]),
      GATEWAY_CONFIG: ownFile('gateway.yaml'),
      DATA_DIR: this.folder,
      SABOTAGE: sabotage,
      AMQP_URL: broker && (await this.#brokerUrls('gateway', at)).join(),
      DATABASE_URL: this.database && (await this.#link('gateway', 'database', [this.database]))[0],
    };
    const args = [...(sabotage === undefined ? [] : ['--import', ownFile('sabotage.js')]), COMMAND, 'serve'];
    this.gateways.push(new ServerProcess(await freePort(), join(this.folder, `gateway-${at}.log`), environment, args));
  }

  async #consumer(at: number, kind: Consumer['kind']): Promise<Consumer> {
    const source =
      this.setting.broker === undefined
        ? {
            gatewayUrl: this.gateways[at % this.gateways.length]?.url,
            leaseSeconds: LEASE_SECONDS,
            concurrency: CONCURRENCY.pull,
          }
        : { amqpUrl: await this.#brokerUrls('consumer', at + 1), concurrency: CONCURRENCY.amqp };
    return { kind, options: { ...source, queue: ORDERED_QUEUE } };
  }

  /** Clients begin at different nodes, so that some are on a queue's leader and some are not. */
  async #brokerUrls(from: Link['from'], first: number): Promise<string[]> {
    const nodes = [...this.nodes.slice(first), ...this.nodes.slice(0, first)];
    return (await this.#link(from, 'broker', nodes)).map((url) => this.#inVhost(url));
  }

  async #link(from: Link['from'], to: Link['to'], servers: { url: string; port: number }[]): Promise<string[]> {
    const proxies = await Promise.all(servers.map(({ port }) => TcpProxy.to(port)));
    this.links.push({ from, to, proxies });
    return proxies.map((proxy, at) => proxy.through(servers[at]?.url ?? ''));
  }

  #inVhost(url: string): string {
    return this.setting.vhost === undefined ? url : `${url}/${this.setting.vhost}`;
  }
}
