// `queue redeclare` works on RabbitMQ itself, not through a running gateway.
import type { ChannelModel } from 'amqplib';
import { BrokerConnection } from '../amqp/broker-connection.js';
import { HOLDING_QUEUE } from '../amqp/names.js';
import { describeDifferences } from '../amqp/queue-arguments.js';
import { redeclare, Refusal, type Redeclared, type RedeclareRequest } from '../amqp/redeclare.js';
import { loadConfig, type Config } from '../config/load-config.js';
import { wayOutOf } from '../delivery/ways-out.js';
import { FAILED, plural, printable, report, untilInterrupted, type Formatted } from './terminal.js';

export type QueueOptions = Formatted & { config?: string };

const PROGRESS_MS = 2000;

export async function redeclareQueue(queue: string, options: QueueOptions): Promise<void> {
  const config = loadConfig(options.config, process.env);
  if (config.amqpUrl.length === 0)
    throw new Error('Set AMQP_URL. Without RabbitMQ, a queue has no arguments to change');
  const routed = new Set(config.channels.flatMap(({ routes }) => routes.map((route) => route.queue)));
  if (!routed.has(queue))
    throw new Error(
      printable(
        `No route has the queue ${queue} in ${config.source.file}; --config names another file. The queues are: ${[...routed].join(', ')}`,
      ),
    );
  if (routed.has(HOLDING_QUEUE)) throw new Error(`A route has the queue ${HOLDING_QUEUE}, which this command needs`);
  const { via, isOrdered, isTracked, retry } = wayOutOf(config, queue);
  if (via !== 'rabbitmq') throw new Error(`${queue} has via: ${via}, so it has no queue in RabbitMQ to change`);
  const settings = { maxAttempts: retry.attempts, isOrdered, isTracked };
  const result = await onBroker(config, (model) =>
    redeclare(model, { queue, ...settings, signal: untilInterrupted(), onProgress: progress() }).catch(
      (error: unknown) => {
        if (error instanceof Refusal) return error;
        const next = `Run the command again before you start the consumers; deliveries for ${queue} may wait until then.`;
        throw new Error(printable(`${(error as Error).message}. ${next}`), { cause: error });
      },
    ),
  );
  if (result instanceof Refusal) {
    process.exitCode = FAILED;
    report(options, { queue, refused: result.message }, result.message);
  } else report(options, { queue, ...result }, summaryOf(queue, result));
}

/** Tries each address once. */
async function onBroker<Result>(config: Config, work: (model: ChannelModel) => Promise<Result>): Promise<Result> {
  const failures: string[] = [];
  const allFailed = new AbortController();
  const urls = [...new Set(config.amqpUrl.map((url) => new URL(url).href))];
  const broker = new BrokerConnection({ urls, tls: config.brokerTls }, 'fhir-gateway queue', (state, at, reason) => {
    if (state === 'blocked') console.error(printable(`Waiting, as RabbitMQ takes no messages: ${reason ?? ''}`));
    if (state === 'down' && failures.push(`${at}: ${reason ?? ''}`) === urls.length) allFailed.abort();
  });
  try {
    const model = await broker.ready(allFailed.signal);
    if (model === undefined) throw new Error(printable(`RabbitMQ cannot be reached. ${failures.join('; ')}`));
    return await work(model);
  } finally {
    await broker.close();
  }
}

function progress(): RedeclareRequest['onProgress'] {
  const nextAt = { out: 0, back: 0 };
  return (direction, done, total) => {
    if (Date.now() < nextAt[direction] || done === total) return;
    nextAt[direction] = Date.now() + PROGRESS_MS;
    console.error(`Moved ${direction} ${done} of ${total} messages`);
  };
}

function summaryOf(queue: string, { changed, moved, differences }: Redeclared): string {
  if (!changed) return `${queue} already has the configured arguments.`;
  return [
    ...(differences.length > 0 ? [`Found: ${describeDifferences(differences)}.`] : []),
    `${queue} now has the configured arguments, and ${plural(moved, 'message')} moved to it in order.`,
    'Make any bindings of your own to this queue again, and start its consumers.',
  ].join('\n');
}
