// The one place that builds the gateway's parts and joins them.
import { setMaxListeners } from 'node:events';
import type { Writable } from 'node:stream';
import { loadChannels, type Config } from './config/load-config.js';
import { packageVersion } from './config/own-package.js';
import { Callbacks } from './delivery/callbacks.js';
import { Pull } from './delivery/pull.js';
import { RabbitMq } from './delivery/rabbitmq.js';
import { keepUp } from './delivery/upkeep.js';
import { createApp, routesOf } from './http/app.js';
import { BodyReader } from './http/body-reader.js';
import { Callers } from './http/callers.js';
import { RateLimit } from './http/rate-limit.js';
import type { Endpoint } from './http/exchange.js';
import { checkExposure, HttpServer } from './http/server.js';
import type { Services } from './http/services.js';
import type { Journal } from './journal/journal.js';
import { openJournal } from './journal/open-journal.js';
import { CALLBACK_PREFIX } from './journal/records.js';
import { Assessor } from './messaging/assessor.js';
import { Backlog } from './messaging/backlog.js';
import type { Channel } from './messaging/channel.js';
import { defectsOf } from './messaging/open-channel.js';
import { Replies } from './messaging/replies.js';
import { createLogger } from './observability/logger.js';
import { Monitor, reasonOf } from './observability/monitor.js';

export interface Gateway {
  url: string;
  routes: readonly Endpoint[];
  monitor: Monitor;
  /** Answers the requests under way, waits for their confirms and closes the journal. */
  stop(): Promise<void>;
}

export async function startGateway(config: Config, log: Writable): Promise<Gateway> {
  checkExposure(config);
  const monitor = new Monitor(createLogger(config, log));
  const channels = await loadChannels(config);
  const server = new HttpServer(config);
  const journal = await openJournal(config, config.encryptionKeys).catch((error: unknown) => {
    throw new Error(`The journal cannot be opened: ${reasonOf(error)}`, { cause: error });
  });
  try {
    const queueNames = await queueNamesOf(journal, channels);
    const url = await server.listen();
    const stopping = new AbortController();
    setMaxListeners(0, stopping.signal);
    const services = servicesOf(
      { config, channels, journal, monitor, queueNames, stopping: stopping.signal },
      config.publicUrl ?? url,
    );
    const routes = routesOf(services);
    server.serve(createApp(services, routes, server.classes));
    const background = runInBackground(services);
    announce(services, url);

    let stopped: Promise<void> | undefined;
    const stop = async (): Promise<void> => {
      stopping.abort();
      await server.close();
      await Promise.all([background, services.rabbitMq?.stop(), services.assessor.close()]);
      await journal.audit.flush().catch((error: unknown) => monitor.fault('audit', error));
      await journal.close();
      monitor.log('info', 'stopped');
    };
    return { url, routes, monitor, stop: () => (stopped ??= stop()) };
  } catch (error) {
    await Promise.all([server.close(), journal.close()]);
    throw error;
  }
}

/** A queue that has left the configuration is still served while the journal holds something for it. */
async function queueNamesOf(journal: Journal, channels: readonly Channel[]): Promise<string[]> {
  const configured = channels.flatMap(({ routes, callbacks }) => [
    ...routes.map(({ queue }) => queue),
    ...callbacks.map(({ name }) => CALLBACK_PREFIX + name),
  ]);
  return (await journal.queues.states(configured)).map(({ name }) => name);
}

function servicesOf(
  base: Pick<Services, 'config' | 'channels' | 'journal' | 'monitor' | 'queueNames' | 'stopping'>,
  baseUrl: string,
): Services {
  const { config, channels, journal, monitor, queueNames } = base;
  const { maxAttempts, confirmSeconds } = config.delivery;
  const reliableCacheMinutes = Math.min(2 ** 31 - 1, Math.floor(config.retention.duplicateDays * 24 * 60));
  const gateway = {
    name: config.name,
    baseUrl,
    version: packageVersion(),
    startedAt: new Date(),
    reliableCacheMinutes,
  };
  const replies = new Replies(journal, channels, gateway);
  const queues = queueNames.filter((name) => !name.startsWith(CALLBACK_PREFIX));
  const relaying = { journal, replies, monitor, baseUrl, maxAttempts, confirmMs: confirmSeconds * 1000 };
  return {
    ...base,
    gateway,
    replies,
    callers: new Callers(config, monitor),
    bodies: new BodyReader(),
    rates: new RateLimit(),
    assessor: new Assessor(config.limits.validationSeconds),
    backlog: new Backlog(journal, config.limits.maxBacklog),
    pull: new Pull(journal, monitor, { baseUrl, maxAttempts }),
    rabbitMq:
      config.amqpUrl.length === 0
        ? undefined
        : new RabbitMq({ urls: config.amqpUrl, tls: config.brokerTls }, queues, relaying),
  };
}

function runInBackground(services: Services): Promise<unknown> {
  const { config, journal, monitor, channels, queueNames, rabbitMq, stopping } = services;
  const { maxAttempts, callbackAttempts } = config.delivery;
  const callbacks = new Callbacks(journal, monitor, () => ({ channels, config }));
  return Promise.all([
    keepUp(
      {
        ...services,
        retention: config.retention,
        maxAttempts: rabbitMq === undefined ? maxAttempts : Infinity,
        callbackAttempts,
      },
      stopping,
    ),
    ...queueNames.filter((name) => name.startsWith(CALLBACK_PREFIX)).map((queue) => callbacks.run(queue, stopping)),
  ]);
}

function announce({ monitor, channels, journal, rabbitMq }: Services, url: string): void {
  for (const channel of channels) {
    monitor.introduce(channel);
    // The bundled guides' gaps are in the docs and in check-config, and no reason to greet a new user with warnings.
    const level = channel.packages.every(({ isFallback }) => isFallback) ? 'debug' : 'warn';
    for (const reason of defectsOf(channel)) monitor.log(level, 'guide defect', { channel: channel.name, reason });
  }
  monitor.log('info', 'listening', {
    url,
    journal: journal.dialect,
    via: rabbitMq === undefined ? 'pull' : 'amqp',
    channels: channels.map(({ name }) => name),
  });
}
