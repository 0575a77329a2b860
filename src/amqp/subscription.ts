import type { ChannelModel, ConfirmChannel, ConsumeMessage } from 'amqplib';
import type { BrokerConnection } from './broker-connection.js';
import { backOff, pause } from '../async/timing.js';

export interface Subscription {
  queue: string;
  prefetch: number;
  /** The consumer's arguments, such as where to start in a stream. */
  arguments?: Record<string, unknown>;
  /** Asked before each subscription, and again and again while it says no. */
  mayRead?: () => Promise<boolean>;
  /** Runs on each new connection before the queue is read. */
  prepare?: (model: ChannelModel) => Promise<void>;
  /** Settles the message itself. `ended` aborts when the channel has closed and the broker will deliver it again. */
  handle: (message: ConsumeMessage, channel: ConfirmChannel, ended: AbortSignal) => Promise<void>;
  onError: (error: unknown) => void;
}

/** Reads a queue until the signal aborts, through lost connections, closed channels and a deleted queue. */
export function subscribe(broker: BrokerConnection, subscription: Subscription, signal: AbortSignal): Promise<void> {
  return keepReading(broker, (model) => read(model, subscription, signal), subscription.onError, signal);
}

/** Calls `readOnce` again each time it ends, as soon as there is a connection. */
export async function keepReading(
  broker: BrokerConnection,
  readOnce: (model: ChannelModel) => Promise<void>,
  onError: (error: unknown) => void,
  signal: AbortSignal,
): Promise<void> {
  let failures = 0;
  for (let model = await broker.ready(signal); model !== undefined; model = await broker.ready(signal)) {
    try {
      await readOnce(model);
      failures = 0;
    } catch (error) {
      failures++;
      if (!signal.aborted) onError(error);
    }
    await pause(backOff(failures, 100, 2000), signal);
  }
}

async function read(
  model: ChannelModel,
  { queue, prefetch, arguments: own, mayRead, prepare, handle, onError }: Subscription,
  signal: AbortSignal,
): Promise<void> {
  if (mayRead !== undefined && !(await mayRead())) return;
  await prepare?.(model);
  const channel = await model.createConfirmChannel();
  const ended = new AbortController();
  const active = new Set<Promise<void>>();
  let finish = (): void => undefined;
  const finished = new Promise<void>((resolve) => (finish = resolve));
  // No call may be under way to be rejected, as when the broker refuses a reply or times a consumer out.
  let failure: Error | undefined;
  channel.on('error', (error) => (failure = error));
  channel.on('close', () => (ended.abort(), finish()));
  signal.addEventListener('abort', finish);
  try {
    await channel.prefetch(prefetch);
    const onMessage = (message: ConsumeMessage | null): void => {
      // The broker sends null when it cancels the consumer, as it does when the queue is deleted.
      if (message === null) finish();
      if (message === null || signal.aborted) return;
      const work = handle(message, channel, ended.signal).catch((error: unknown) =>
        ended.signal.aborted ? undefined : onError(error),
      );
      active.add(work);
      void work.then(() => active.delete(work));
    };
    const consuming = channel.consume(queue, onMessage, { arguments: own });
    // A queue that has no leader leaves the request unanswered.
    if (!signal.aborted) await Promise.race([finished, consuming.then(() => finished)]);
    // Or the last ack would draw another message, which would go back with one of its tries spent.
    await briefly(
      consuming.then(({ consumerTag }) => channel.cancel(consumerTag)),
      ended.signal,
    );
    await Promise.all(active);
    if (failure !== undefined) throw failure;
  } finally {
    signal.removeEventListener('abort', finish);
    await briefly(channel.close(), ended.signal);
  }
}

/** A broker that has stalled must not hold up a stop. */
export async function briefly(request: Promise<unknown>, ended: AbortSignal): Promise<void> {
  await Promise.race([request.catch(() => undefined), pause(1000, ended)]);
}
