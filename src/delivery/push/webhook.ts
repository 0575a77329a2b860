// Posts a delivery's body and headers, signed as https://www.standardwebhooks.com says.
import { createHmac } from 'node:crypto';
import { RECEIPT_HEADER, RESPONSE_CODE_HEADER } from '../../amqp/names.js';
import type { Limit } from '../../async/timing.js';
import type { DueDelivery } from '../../journal/records.js';
import { HttpClient } from '../../outbound/http-client.js';
import type { Headers } from '../headers.js';
import { mediaTypeOf } from '../media-type.js';
import type { WebhookSettings } from './destination-settings.js';
import { failureOf, isSuccess } from './http-outcome.js';
import { failed, type Pushed, type Recipient } from './recipient.js';

export interface WebhookDependencies {
  headersOf: (delivery: DueDelivery) => Headers;
  maxReplyBytes: () => number;
}

const MAX_ANSWER_BYTES = 64 * 1024;

export class Webhook implements Recipient {
  readonly concurrency: number;
  readonly timeoutMs: number;
  readonly #client: HttpClient;

  constructor(
    private readonly settings: WebhookSettings,
    private readonly dependencies: WebhookDependencies,
  ) {
    [this.concurrency, this.timeoutMs] = [settings.concurrency, settings.timeoutSeconds * 1000];
    this.#client = new HttpClient(settings.access);
  }

  async send(delivery: DueDelivery, limit: Limit): Promise<Pushed> {
    const { url, secrets } = this.settings;
    const { id, body, contentType, expectsReply } = delivery;
    const headers = {
      ...forHttp(this.dependencies.headersOf(delivery)),
      ...signatureHeaders(secrets, id, body),
      'content-type': `${contentType}; charset=utf-8`,
    };
    const maxAnswerBytes = expectsReply === 1 ? this.dependencies.maxReplyBytes() : MAX_ANSWER_BYTES;
    const answer = await this.#client.exchange(
      { method: 'POST', url: new URL(url), headers, body, maxAnswerBytes },
      limit,
    );
    if (!isSuccess(answer)) return failureOf(answer);
    if (expectsReply === 0) return { outcome: { kind: 'done' } };
    if (answer.cutBy !== undefined)
      return failed('retry', `${answer.summary}, with a reply that is cut: ${answer.cutBy}`);
    const code = String(answer.headers[RESPONSE_CODE_HEADER] ?? 'ok');
    return {
      outcome: { kind: 'done' },
      reply: { code, body: answer.body, charset: mediaTypeOf(answer.headers['content-type']).charset },
    };
  }
}

/** The id stays the same at each try, and the time does not. */
export function signatureHeaders(secrets: readonly string[], id: string, body: Buffer): Record<string, string> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const sign = (secret: string): string =>
    createHmac('sha256', Buffer.from(secret, 'base64')).update(`${id}.${timestamp}.`).update(body).digest('base64');
  const signature = secrets.map((secret) => `v1,${sign(secret)}`).join(' ');
  return {
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    ...(signature !== '' && { 'webhook-signature': signature }),
  };
}

/** The answer takes the place of a receipt. A sender's ids may be any text, and an HTTP header only ASCII. */
function forHttp(headers: Headers): Record<string, string> {
  const sent = Object.entries(headers).filter(([name]) => name !== RECEIPT_HEADER);
  return Object.fromEntries(sent.map(([name, value]) => [name, String(value).replace(/[^ -~]+/g, encodeURIComponent)]));
}
