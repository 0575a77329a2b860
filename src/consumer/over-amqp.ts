import type { ConfirmChannel, ConsumeMessage } from 'amqplib';
import { BrokerConnection, type BrokerAddress } from '../amqp/broker-connection.js';
import { REPLY_EXCHANGE_HEADER, RESPONSE_CODE_HEADER } from '../amqp/names.js';
import { subscribe } from '../amqp/subscription.js';
import { backOff, pause } from '../async/timing.js';
import { MEDIA_TYPES } from '../fhir/document.js';
import type { Feed } from './received.js';
import { ReplySender, type OutgoingReply } from './reply-sender.js';

/** Reads a RabbitMQ queue that the gateway has declared, and waits for it if it is not there yet. */
export async function consumeOverAmqp(address: BrokerAddress, feed: Feed): Promise<void> {
  const { queue, concurrency, signal, onError } = feed;
  const broker = new BrokerConnection(address, `fhir consumer of ${queue}`, (state, where, reason = '') => {
    if (state === 'down') onError(new Error(`The broker at ${where} cannot be reached: ${reason}`));
  });
  const replies = new ReplySender(broker);
  await subscribe(
    broker,
    {
      queue,
      prefetch: concurrency,
      onError,
      handle: (message, channel, ended) => handle(feed, replies, message, channel, ended),
    },
    signal,
  );
  await broker.close();
}

async function handle(
  feed: Feed,
  replies: ReplySender,
  message: ConsumeMessage,
  channel: ConfirmChannel,
  ended: AbortSignal,
): Promise<void> {
  const { take, signal } = feed;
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
    const named: unknown = headers[REPLY_EXCHANGE_HEADER];
    const exchange = typeof named === 'string' ? named : undefined;
    const reply = { replyTo: replyTo ?? '', exchange, body: Buffer.from(settlement.body), properties };
    // Acknowledged only once the broker has the reply, so that a crash in between cannot lose both.
    if (!(await sendUntilTaken(feed, replies, reply, ended))) return channel.reject(message, true);
  }
  if (settlement.kind === 'retry') await pause(settlement.delayMs, signal);
  if (settlement.kind === 'ack' || settlement.kind === 'reply') channel.ack(message);
  else channel.reject(message, settlement.kind === 'retry');
}

/** The handler's work is done, so only the sending is tried again. False if the consumer or its channel ends first. */
async function sendUntilTaken(
  { signal, onError }: Feed,
  replies: ReplySender,
  reply: OutgoingReply,
  ended: AbortSignal,
): Promise<boolean> {
  for (let failures = 1; !ended.aborted; failures++) {
    try {
      await replies.send(reply, ended);
      return true;
    } catch (error) {
      onError(error);
    }
    if (!(await pause(backOff(failures, 200, 5000), signal))) break;
  }
  return false;
}
