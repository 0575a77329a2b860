import type { ConfirmChannel, ConsumeMessage, Options } from 'amqplib';
import type { BrokerConnection } from '../../amqp/broker-connection.js';
import {
  RECEIPT_HEADER,
  REPLIES_EXCHANGE,
  REPLIES_QUEUE,
  REPLY_EXCHANGE_HEADER,
  RESPONSE_CODE_HEADER,
} from '../../amqp/names.js';
import { textIn } from '../../amqp/receipt.js';
import { ACCESS_REFUSED, codeOf, NOT_FOUND } from '../../amqp/topology.js';
import { MEDIA_TYPES } from '../../fhir/document.js';
import type { Settlement } from '../received.js';

export interface OutgoingReply {
  replyTo: string;
  /** The exchange that the delivery names, if it names one. */
  exchange?: string;
  body: Buffer;
  properties: Options.Publish;
}

interface ReplyChannel {
  channel: ConfirmChannel;
  /** The messages that reached no queue, each by its `identityOf`. */
  returned: Set<unknown>;
  error?: Error;
}

const DEFAULT_EXCHANGE = '';

/** On a tracked queue the reply quotes the token, and so stands for the receipt. */
export function replyTo(message: ConsumeMessage, { code, body }: Settlement & { kind: 'reply' }): OutgoingReply {
  const { replyTo = '', correlationId } = message.properties as unknown as Partial<Record<string, string>>;
  const token = textIn(message, RECEIPT_HEADER);
  return {
    replyTo,
    exchange: textIn(message, REPLY_EXCHANGE_HEADER),
    body: Buffer.from(body),
    properties: {
      persistent: true,
      correlationId,
      contentType: MEDIA_TYPES.json,
      headers: { [RESPONSE_CODE_HEADER]: code, ...(token !== undefined && { [RECEIPT_HEADER]: token }) },
    },
  };
}

/**
 * Sends replies through the exchange for replies or the default exchange, whichever the broker allows.
 * Each has a channel of its own: a refusal closes the channel, which must not be the one that holds the deliveries.
 */
export class ReplySender {
  readonly #channels = new Map<string, Promise<ReplyChannel>>();
  /** Tried last, so that a missing permission does not cost every reply a refusal. */
  #refused?: string;

  constructor(private readonly broker: BrokerConnection) {}

  /** Resolves when a queue has the reply. Otherwise the error says what stands in the way of each exchange. */
  async send(reply: OutgoingReply, signal: AbortSignal): Promise<void> {
    const causes: string[] = [];
    for (const exchange of this.#exchangesFor(reply)) {
      try {
        return await this.#publish(exchange, reply, signal);
      } catch (error) {
        if (codeOf(error) === ACCESS_REFUSED) this.#refused = exchange;
        causes.push(causeOf(error, exchange));
      }
    }
    throw new Error(`The reply cannot be sent yet, and is kept: ${causes.join(', and ')}`);
  }

  /** For a message that only the exchange it names may take. */
  async sendOnlyThrough(exchange: string, message: OutgoingReply, signal: AbortSignal): Promise<void> {
    await this.#publish(exchange, message, signal).catch((error: unknown) => {
      throw new Error(causeOf(error, exchange), { cause: error });
    });
  }

  #exchangesFor({ exchange, replyTo }: OutgoingReply): string[] {
    // A delivery that was queued before the gateway had the exchange names none, though it may be there by now.
    const unnamed = replyTo === REPLIES_QUEUE ? [DEFAULT_EXCHANGE, REPLIES_EXCHANGE] : [DEFAULT_EXCHANGE];
    const exchanges = exchange === undefined ? unnamed : [exchange, DEFAULT_EXCHANGE];
    return exchanges[0] === this.#refused ? exchanges.reverse() : exchanges;
  }

  async #publish(exchange: string, { replyTo, body, properties }: OutgoingReply, signal: AbortSignal): Promise<void> {
    const opening = this.#channels.get(exchange) ?? this.#open(exchange, signal);
    this.#channels.set(exchange, opening);
    const opened = await opening.catch((error: unknown) => {
      this.#channels.delete(exchange);
      throw error;
    });
    const failure = await new Promise<Error | null>((resolve) =>
      opened.channel.publish(exchange, replyTo, body, { ...properties, mandatory: true }, resolve),
    ).catch((error: unknown) => error as Error);
    // The broker returns an unroutable message first, and then confirms it.
    if (opened.returned.delete(identityOf(properties)))
      throw new Error(`it has no route to the queue ${replyTo || REPLIES_QUEUE}`);
    if (failure) throw opened.error ?? failure;
  }

  async #open(exchange: string, signal: AbortSignal): Promise<ReplyChannel> {
    const channel = await (await this.broker.ready(signal))?.createConfirmChannel();
    if (channel === undefined) throw new Error('the connection was lost');
    const opened: ReplyChannel = { channel, returned: new Set() };
    channel.on('error', (error) => (opened.error = error)).on('close', () => this.#channels.delete(exchange));
    channel.on('return', ({ properties }) => opened.returned.add(identityOf(properties)));
    return opened;
  }
}

/** A reply has a correlation id, and a receipt or a note has the id of its delivery. */
function identityOf({ correlationId, messageId }: { correlationId?: unknown; messageId?: unknown }): unknown {
  return correlationId ?? messageId;
}

function causeOf(error: unknown, exchange: string): string {
  // This is what permissions call the default exchange.
  const name = exchange === DEFAULT_EXCHANGE ? 'amq.default' : exchange;
  if (codeOf(error) === ACCESS_REFUSED) return `the broker user has no write permission on the exchange ${name}`;
  if (codeOf(error) === NOT_FOUND) return `the gateway has not declared the exchange ${name}`;
  return `the exchange ${name} did not take it (${(error as Error).message})`;
}
