// Forwards a whole message to another `$process-message`: https://hl7.org/fhir/R4B/messaging.html#reliable
import { cutReason } from '../../amqp/reason-text.js';
import { retryAfterMs, type Limit } from '../../async/timing.js';
import { MEDIA_TYPES, type Format } from '../../fhir/document.js';
import { objectAt, objectsAt, stringAt, type JsonObject } from '../../fhir/json-value.js';
import type { Journal } from '../../journal/journal.js';
import type { DueDelivery } from '../../journal/records.js';
import { headerOf } from '../../messaging/assessment/envelope.js';
import { MESSAGE_BLOB } from '../../messaging/assessment/payloads.js';
import { channelNearest, readLimits, type Channel } from '../../messaging/channel.js';
import { withHop } from '../../messaging/loops.js';
import { HttpClient, type Answered } from '../../outbound/http-client.js';
import { mediaTypeOf } from '../media-type.js';
import type { ForwardSettings } from './destination-settings.js';
import { failureOf, isSuccess } from './http-outcome.js';
import { failed, type Pushed, type Recipient } from './recipient.js';

export interface ForwardDependencies {
  journal: Journal;
  channels: () => readonly Channel[];
  maxReplyBytes: () => number;
}

const CUSTODY_ONLY = 202;
const DONE = { kind: 'done' } as const;

export class Forwarder implements Recipient {
  readonly concurrency: number;
  readonly timeoutMs: number;
  readonly #client: HttpClient;
  readonly #url: URL;

  constructor(
    settings: ForwardSettings,
    private readonly dependencies: ForwardDependencies,
  ) {
    [this.concurrency, this.timeoutMs] = [settings.concurrency, settings.timeoutSeconds * 1000];
    this.#client = new HttpClient(settings.access);
    this.#url = new URL(`${settings.url}/$process-message`);
  }

  async send(delivery: DueDelivery, limit: Limit): Promise<Pushed> {
    const { channels, maxReplyBytes } = this.dependencies;
    const channel = channelNearest(channels(), delivery);
    const format = delivery.contentType === MEDIA_TYPES.xml ? 'xml' : 'json';
    const body = channel && (await this.#messageOf(delivery, channel, format));
    if (channel === undefined || body === undefined) return failed('rejected', 'The message is no longer stored');
    const headers = {
      'content-type': `${MEDIA_TYPES[format]}; charset=utf-8`,
      accept: MEDIA_TYPES[format],
      traceparent: delivery.traceparent,
      tracestate: withHop(delivery.tracestate, delivery.id),
    };
    const request = { method: 'POST', url: this.#url, headers, body, maxAnswerBytes: maxReplyBytes() } as const;
    const answer = await this.#client.exchange(request, limit);
    return answer.kind === 'answered' ? judge(answer, channel, delivery.expectsReply === 1) : failureOf(answer);
  }

  /** Each sending is to have a `Bundle.id` of its own, and a resend the same one. The delivery's id is both. */
  async #messageOf(delivery: DueDelivery, { validator }: Channel, format: Format): Promise<Buffer | undefined> {
    // The delivery holds something else if it is the text of a v2 message, or was queued before the queue's `via` changed.
    const isWhole = delivery.resourceType === 'Bundle' && delivery.focusIndex === null;
    const stored = isWhole
      ? delivery.body
      : await this.dependencies.journal.messages.blob(delivery.journalId, MESSAGE_BLOB);
    const document = stored && validator.read(stored, { charset: 'utf-8', maxDepth: 1000 }).document;
    if (document === undefined) return undefined;
    // A signature may cover the id, or the very bytes.
    const isSigned = document.root.signature !== undefined;
    if (isSigned && document.format === format) return stored;
    if (!isSigned) document.root.id = delivery.id;
    return Buffer.from(validator.write(document.root, format, document.digits));
  }
}

function judge(answer: Answered, channel: Channel, expectsReply: boolean): Pushed {
  const { summary, status, body, cutBy } = answer;
  const { essence, charset } = mediaTypeOf(answer.headers['content-type']);
  const { document, text } = channel.validator.read(body, { charset, ...readLimits(channel) });
  const resource = document?.root ?? {};
  const header = headerOf(resource);
  const code = stringAt(objectAt(header, 'response'), 'code');
  const errors = errorsIn(resource);
  const isOutcome = resource.resourceType === 'OperationOutcome';
  const replyOf = (own: string): Pushed['reply'] => ({ code: own, body, charset, isMessage: code !== undefined });

  if (!isSuccess(answer)) {
    const failure = failureOf(answer, errors);
    const isExplained = failure.outcome.kind === 'rejected' && (isOutcome || code !== undefined);
    return isExplained ? { ...failure, reply: replyOf('fatal-error') } : failure;
  }
  // A sign-in page of a proxy comes with 200 too, and a response that is cut may have refused the message.
  if (essence === 'text/html' && text.trim() !== '' && header === undefined && /^\s*</.test(text))
    return failed('retry', `${summary}, with a web page and not a response`);
  if (cutBy !== undefined || (document === undefined && /^\s*[{<]/.test(text)))
    return failed('retry', `${summary}, with a response that cannot be read${cutBy === undefined ? '' : `: ${cutBy}`}`);
  if (code !== undefined && expectsReply) return { outcome: DONE, reply: replyOf(code) };
  if (code === 'fatal-error') return failed('rejected', `${summary}, fatal-error`, errors);
  if (code !== undefined && code !== 'ok') {
    const named = code === 'transient-error' ? code : 'with an unknown response code';
    return failed('retry', `${summary}, ${named}`, errors, retryAfterMs(answer.headers['retry-after']));
  }
  if (isOutcome && errors !== undefined)
    return { ...failed('rejected', `${summary}, with errors`, errors), reply: replyOf('fatal-error') };
  // The same ids get the response once it is there.
  if (status === CUSTODY_ONLY && expectsReply) return failed('unavailable', `${summary}, and no response yet`);
  return { outcome: DONE, reply: typeof resource.resourceType === 'string' ? replyOf('ok') : undefined };
}

/** The texts of the errors in an OperationOutcome, alone or in a response message. */
function errorsIn(resource: JsonObject): string | undefined {
  const texts = [resource, ...objectsAt(resource, 'entry').map((entry) => objectAt(entry, 'resource'))]
    .filter((own) => own?.resourceType === 'OperationOutcome')
    .flatMap((outcome) => objectsAt(outcome, 'issue'))
    .filter(({ severity }) => severity === 'error' || severity === 'fatal')
    .map(
      (issue) =>
        stringAt(issue, 'diagnostics') ?? stringAt(objectAt(issue, 'details'), 'text') ?? stringAt(issue, 'code') ?? '',
    );
  return texts.length === 0 ? undefined : cutReason(texts.join('\n'));
}
