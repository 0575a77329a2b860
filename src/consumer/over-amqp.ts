import type { ConfirmChannel, ConsumeMessage } from 'amqplib';
import { BrokerConnection, type BrokerAddress } from '../delivery/broker-connection.js';
import { RESPONSE_CODE_HEADER } from '../delivery/names.js';
import { subscribe } from '../delivery/subscription.js';
import { pause } from '../delivery/timing.js';
import { MEDIA_TYPES } from '../fhir/document.js';
import type { Feed } from './consume.js';

/** Reads a RabbitMQ queue that the gateway has declared, and waits for it if it is not there yet. */
export async function consumeOverAmqp(address: BrokerAddress, feed: Feed): Promise<void> {
  const { queue, concurrency, signal, onError } = feed;
  const broker = new BrokerConnection(address, `fhir consumer of ${queue}`, (state, where, reason = '') => {
    if (state === 'down') onError(new Error(`The broker at ${where} cannot be reached: ${reason}`));
  });
  await subscribe(
    broker,
    { queue, prefetch: concurrency, onError, handle: (message, channel) => handle(feed, message, channel) },
    signal,
  );
  await broker.close();
}

async function handle({ take, signal }: Feed, message: ConsumeMessage, channel: ConfirmChannel): Promise<void> {
  const { headers = {} } = message.properties;
  const {
    messageId = '',
    contentType = '',
    replyTo,
    correlationId,
  } = message.properties as unknown as Partial<Record<string, string>>;
  const attempt = Number(headers['x-delivery-count'] ?? 0) + 1;
  const settlement = await take({
    id: messageId,
    headers,
    contentType,
    body: message.content.toString(),
    attempt,
    expectsReply: replyTo !== undefined,
  });
  if (settlement.kind === 'reply') {
    const properties = {
      persistent: true,
      correlationId,
      contentType: MEDIA_TYPES.json,
      headers: { [RESPONSE_CODE_HEADER]: settlement.code },
    };
    // Acknowledged only once the broker has the reply, so that a crash in between cannot lose both.
    const failed = await new Promise((resolve) =>
      channel.sendToQueue(replyTo ?? '', Buffer.from(settlement.body), properties, resolve),
    );
    if (failed) return channel.reject(message, true);
  }
  if (settlement.kind === 'retry') await pause(settlement.delayMs, signal);
  if (settlement.kind === 'ack' || settlement.kind === 'reply') channel.ack(message);
  else channel.reject(message, settlement.kind === 'retry');
}
