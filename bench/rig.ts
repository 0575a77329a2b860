// The servers under test, each a process of its own, on a private RabbitMQ and a private PostgreSQL.
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { connect, type ChannelModel } from 'amqplib';
import type { ConsumerOptions } from '../src/consumer/index.js';
import { newSchema, PrivatePostgres } from '../tools/services/private-postgres.js';
import { PrivateRabbitMq } from '../tools/services/private-rabbitmq.js';
import { eventually, freePort } from '../tools/services/processes.js';
import { ServerProcess } from '../tools/services/server-process.js';
import { bundledChannels, channelTo, PLAIN } from './channels.js';
import { closedLoop } from './load.js';
import type { Sample } from './messages.js';
import type { Peer } from './peers.js';

// V8 takes some thousands of messages to finish optimising.
export const WARM_UP_SECONDS = 12;

// As docs/postgresql.md advises.
const POSTGRES_LOG_MB = 1024;

export const HISTORY_EVENT = 'HISTORY';

type Environment = Record<string, string | undefined>;

interface GatewayOptions {
  hasHistory?: boolean;
  /** The folder of another build, which runs in the place of this one. */
  checkout?: string;
}

export interface Contender {
  name: string;
  server: ServerProcess;
  environment: Environment;
  /** How many messages its consumer has. */
  received: number;
  queue: string;
  /** The same for a gateway's second queue, which only a backfill fills. */
  history: { received: number };
}

export interface Location {
  dataDir: string;
  databaseUrl?: string;
}

/** As in the configuration's `queues`. */
export interface QueueSettings {
  name: string;
  ordered?: boolean;
  receipts?: boolean;
  via?: 'pull' | 'webhook';
  concurrency?: number;
  to?: object;
}

export interface QueueGateway {
  server: ServerProcess;
  /** How the library reaches its queue. */
  access: ConsumerOptions;
}

/** RabbitMQ and PostgreSQL start when a part first needs them. */
export class Rig {
  readonly #folder = mkdtempSync(join(tmpdir(), 'fhir-gateway-bench-'));
  readonly #keys = [{ id: 'bench', key: randomBytes(32).toString('base64') }];
  #servers: ServerProcess[] = [];
  #consumers: ChannelModel[] = [];
  #count = 0;
  #broker?: PrivateRabbitMq;
  #database?: PrivatePostgres;

  async location(journal: 'SQLite' | 'PostgreSQL'): Promise<Location> {
    return {
      dataDir: mkdtempSync(join(this.#folder, 'data-')),
      databaseUrl: journal === 'SQLite' ? undefined : (await newSchema(await this.#databaseUrl())).url,
    };
  }

  forwarder(name: string, peer?: Peer): Promise<Contender> {
    const PEER = peer && JSON.stringify(peer);
    return this.#start(name, (QUEUE) => ({ QUEUE, PEER }), [fileURLToPath(new URL('forwarder.js', import.meta.url))]);
  }

  /** As in production: validation, fsync, encryption and logging are on. Like the forwarders, it delivers the whole message. */
  async gateway(
    name: string,
    location: Location,
    { channel: { rules } }: Sample,
    { hasHistory = false, checkout }: GatewayOptions = {},
  ): Promise<Contender> {
    const args = checkout === undefined ? undefined : [join(checkout, 'dist/cli/main.js'), 'serve'];
    const environment = (queue: string): Environment => {
      const channel = channelTo(queue, rules);
      if (hasHistory) channel.routes.push({ event: HISTORY_EVENT, queue: `${queue}.history`, payload: 'message' });
      return this.#environment(queue, { encryptionKeys: this.#keys, channels: [channel] }, location);
    };
    const contender = await this.#start(name, environment, args);
    if (hasHistory) await this.#consume(`${contender.queue}.history`, contender.history);
    return contender;
  }

  /** One more gateway with the contender's configuration and journal. */
  async twinOf({ queue, environment }: Contender): Promise<ServerProcess> {
    return this.#serve(`${queue}.${this.#count++}`, environment);
  }

  /** The bundled channels behind an HL7 v2 listener, with every visit going to the contender's queue. */
  v2Gateway(name: string, location: Location, mllpPort: number): Promise<Contender> {
    return this.#start(name, (queue) => {
      const channels = bundledChannels().map((channel) =>
        channel.name === 'visit' ? { ...channel, routes: [{ event: '*', queue, payload: 'message' }] } : channel,
      );
      const listener = {
        name: 'bench',
        port: mllpPort,
        timeZone: 'Europe/Lisbon',
        patientChannel: 'patient-admin',
        visitChannel: 'visit',
      };
      return this.#environment(queue, { channels, hl7v2: [listener] }, location);
    });
  }

  /** A gateway with one queue and no consumer yet. It has a broker unless the queue has a `via`. */
  async queueGateway(settings: QueueSettings, location: Location): Promise<QueueGateway> {
    const queue = settings.name;
    const channel = { name: 'bench', path: '/', fhirVersion: '4.0.1', routes: [{ event: '*', queue }] };
    const amqpUrl = settings.via === undefined ? await this.#brokerUrl() : undefined;
    const environment = this.#environment(queue, { queues: [settings], channels: [channel] }, location);
    const server = await this.#serve(queue, { AMQP_URL: amqpUrl, ...environment });
    return { server, access: { gatewayUrl: server.url, amqpUrl, queue } };
  }

  /** A gateway with no broker, which keeps each message for so many seconds. */
  forgetfulGateway(
    queue: string,
    location: Location,
    { channel }: Sample,
    keepSeconds: number,
  ): Promise<ServerProcess> {
    const retention = { bodyDays: keepSeconds / 2 / 86_400, duplicateDays: keepSeconds / 86_400 };
    const config = { retention, encryptionKeys: this.#keys, channels: [channelTo(queue, channel.rules)] };
    return this.#serve(queue, this.#environment(queue, config, location));
  }

  /** Writes a configuration of one channel, which has these settings in the place of the usual ones. */
  channelFile(settings: object): string {
    const channel = { ...channelTo('accepted', PLAIN.rules), ...settings };
    return this.#configFile(`channel.${this.#count++}`, { channels: [channel] });
  }

  /** A gateway with no broker and no consumer, so that accepting is all that it does. */
  acceptingGateway(channelSettings: object, { dataDir, databaseUrl }: Location): Promise<ServerProcess> {
    const environment = {
      GATEWAY_CONFIG: this.channelFile(channelSettings),
      DATA_DIR: dataDir,
      DATABASE_URL: databaseUrl,
    };
    return this.#serve(`accepting.${this.#count++}`, environment);
  }

  /** The CPU time that PostgreSQL has used. */
  get databaseCpuMs(): number {
    return this.#database?.cpuMs ?? 0;
  }

  async stopServers(): Promise<void> {
    await Promise.all(this.#servers.splice(0).map((server) => server.stop()));
    await Promise.allSettled(this.#consumers.splice(0).map((consumer) => consumer.close()));
  }

  async remove(): Promise<void> {
    try {
      await this.stopServers();
    } finally {
      await Promise.all([this.#broker?.remove(), this.#database?.remove()]);
      rmSync(this.#folder, { recursive: true, force: true });
    }
  }

  async #brokerUrl(): Promise<string> {
    this.#broker ??= await PrivateRabbitMq.create();
    return this.#broker.url;
  }

  async #databaseUrl(): Promise<string> {
    if (this.#database === undefined) {
      // Kept before its log is written, so that `remove` finds it if the disk is too small.
      this.#database = await PrivatePostgres.create();
      await this.#database.reserveLog(POSTGRES_LOG_MB);
    }
    return this.#database.url;
  }

  #configFile(name: string, config: object): string {
    const file = join(this.#folder, `${name}.yaml`);
    writeFileSync(file, JSON.stringify(config));
    return file;
  }

  #environment(name: string, config: object, { dataDir, databaseUrl }: Location): Environment {
    return { GATEWAY_CONFIG: this.#configFile(name, config), DATA_DIR: dataDir, DATABASE_URL: databaseUrl };
  }

  async #serve(name: string, environment: Environment, args?: string[]): Promise<ServerProcess> {
    const server = new ServerProcess(await freePort(), join(this.#folder, `${name}.log`), environment, args);
    this.#servers.push(server);
    return server.start();
  }

  async #start(name: string, environmentOf: (queue: string) => Environment, args?: string[]): Promise<Contender> {
    const queue = `bench.${this.#count++}`;
    const environment = { AMQP_URL: await this.#brokerUrl(), ...environmentOf(queue) };
    const server = await this.#serve(queue, environment, args);
    const contender = { name, server, environment, received: 0, queue, history: { received: 0 } };
    await this.#consume(queue, contender);
    return contender;
  }

  async #consume(queue: string, count: { received: number }): Promise<void> {
    await eventually(async () => {
      // RabbitMQ ends the whole connection of a consumer that comes while its queue is being made.
      const consumer = (await connect(await this.#brokerUrl())).on('error', () => undefined);
      this.#consumers.push(consumer);
      const channel = (await consumer.createChannel()).on('error', () => undefined);
      await channel.prefetch(500);
      return channel.consume(queue, (message) => {
        if (message !== null && ++count.received % 50 === 0) channel.ack(message, true);
      });
    });
  }
}

/** Messages a second, each counted only when the consumer has it. */
export function throughput(contender: Contender, sample: Sample, seconds: number): Promise<number> {
  return deliveredRate(contender, () =>
    closedLoop(contender.server.port, sample.next, seconds, sample.bytes > 500_000 ? 8 : undefined),
  );
}

/** The same for any load, which gives the number that it sent. */
export async function deliveredRate(contender: Contender, load: () => Promise<number>): Promise<number> {
  const [before, started] = [contender.received, performance.now()];
  const sent = await load();
  while (contender.received < before + sent) {
    if (performance.now() - started > 120_000)
      throw new Error(`${contender.name} did not deliver all that it accepted`);
    await sleep(2);
  }
  const rate = sent / ((performance.now() - started) / 1000);
  // What the servers put off, such as checkpoints, should not fall in the next contender's turn.
  await sleep(500);
  return rate;
}
