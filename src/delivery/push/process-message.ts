// Forwards a whole message to another `$process-message`: https://hl7.org/fhir/R4B/messaging.html#reliable
import { cutReason } from '../../amqp/reason-text.js';
import { retryAfterMs, type Limit } from '../../async/timing.js';
import { asBuffer } from '../../fhir/charsets.js';
import { MEDIA_TYPES } from '../../fhir/document.js';
import type { Journal } from '../../journal/journal.js';
import type { DueDelivery } from '../../journal/records.js';
import { wantsResponse, type Envelope } from '../../messaging/assessment/envelope.js';
import { MESSAGE_BLOB } from '../../messaging/assessment/payloads.js';
import { channelNearest, type Channel } from '../../messaging/channel.js';
import { withHop } from '../../messaging/loops.js';
import type { FarAnswer } from '../../messaging/responses/forwarding.js';
import { isIdentifierOf } from '../../messaging/responses/response-message.js';
import type { AssessmentScheduler } from '../../messaging/workers/scheduler.js';
import { HttpClient, type Answered } from '../../outbound/http-client.js';
import { mediaTypeOf } from '../media-type.js';
import type { ForwardSettings } from './destination-settings.js';
import { failureOf, isSuccess } from './http-outcome.js';
import { failed, type Pushed, type Recipient } from './recipient.js';

export interface ForwardDependencies {
  journal: Journal;
  scheduler: AssessmentScheduler;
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
    const { journal, scheduler, channels, maxReplyBytes } = this.dependencies;
    const channel = channelNearest(channels(), delivery);
    // The delivery holds something else if it is the text of a v2 message, or was queued before the queue's `via` changed.
    const isWhole = delivery.resourceType === 'Bundle' && delivery.focusIndex === null;
    const stored = isWhole ? delivery.body : await journal.messages.blob(delivery.journalId, MESSAGE_BLOB);
    if (channel === undefined || stored === undefined) return failed('rejected', 'The message is no longer stored');
    const format = delivery.contentType === MEDIA_TYPES.xml ? 'xml' : 'json';
    // Each sending is to have a `Bundle.id` of its own, and a resend the same one. The delivery's id is both.
    const message = await scheduler.forward(channel, stored, { format, bundleId: delivery.id });
    if (message === undefined) return failed('retry', 'Writing the message took too much time or memory');
    const headers = {
      'content-type': `${MEDIA_TYPES[format]}; charset=utf-8`,
      accept: MEDIA_TYPES[format],
      traceparent: delivery.traceparent,
      tracestate: withHop(delivery.tracestate, delivery.id),
    };
    const request = { url: this.#url, headers, body: asBuffer(message.body), maxAnswerBytes: maxReplyBytes() };
    const answer = await this.#client.exchange({ method: 'POST', ...request }, limit);
    if (answer.kind !== 'answered') return failureOf(answer);
    const { charset } = mediaTypeOf(answer.headers['content-type']);
    const content = await scheduler.readFarAnswer(channel, answer.body, { charset });
    const pushed = judge(answer, content);
    return delivery.expectsReply === 1 ? withReply(pushed, { answer, content, charset }, message.envelope) : pushed;
  }
}

function judge(answer: Answered, content: FarAnswer): Pushed {
  const { summary, cutBy, headers } = answer;
  const { code, errors = [] } = 'errors' in content ? content : {};
  const text = errors.length === 0 ? undefined : cutReason(errors.join('\n'));
  if (!isSuccess(answer)) return failureOf(answer, text);
  // A sign-in page of a proxy comes with 200 too, and a response that cannot be read may have refused the message.
  const isPage =
    mediaTypeOf(headers['content-type']).essence === 'text/html' && /^\s*</.test(answer.body.toString('utf8', 0, 1000));
  if (isPage && code === undefined) return failed('retry', `${summary}, with a web page and not a response`);
  if (cutBy !== undefined || content.kind === 'unreadable')
    return failed('retry', `${summary}, with a response that cannot be read${cutBy === undefined ? '' : `: ${cutBy}`}`);
  if (code === 'fatal-error') return failed('rejected', `${summary}, fatal-error`, text);
  if (content.kind === 'outcome' && text !== undefined) return failed('rejected', `${summary}, with errors`, text);
  if (code === undefined || code === 'ok') return { outcome: DONE };
  const named = code === 'transient-error' ? code : 'with an unknown response code';
  return failed('retry', `${summary}, ${named}`, text, retryAfterMs(headers['retry-after']));
}

/** For a sender that waits. A response is passed on whatever its code, as the sender decides whether to send again. */
function withReply(
  pushed: Pushed,
  far: { answer: Answered; content: FarAnswer; charset?: string },
  request: Envelope,
): Pushed {
  const { answer, content, charset } = far;
  const { kind } = pushed.outcome;
  const { code, respondsTo = '', unwrapped } = 'errors' in content ? content : {};
  const body = unwrapped === undefined ? { body: answer.body, charset } : { body: unwrapped };
  const reply = (own: string): Pushed['reply'] => ({ code: own, ...body, isMessage: code !== undefined });
  // It may hold another patient's data.
  if (respondsTo !== '' && !isIdentifierOf(request, respondsTo))
    return isSuccess(answer) ? failed('retry', `${answer.summary}, with the response to another message`) : pushed;
  if (code !== undefined && isSuccess(answer) && answer.cutBy === undefined)
    return { outcome: DONE, reply: reply(code) };
  if (kind === 'rejected' && (code !== undefined || content.kind === 'outcome'))
    return { ...pushed, reply: reply('fatal-error') };
  if (kind !== 'done') return pushed;
  if (answer.status === CUSTODY_ONLY) {
    // The same ids get the response once it is there.
    const cause = `${answer.summary}, and no response yet`;
    return { outcome: { kind: 'unavailable', reason: cause, isAtWork: true }, cause };
  }
  if (content.kind !== 'other') return { outcome: DONE, reply: reply('ok') };
  // A sender that wants a response only on success is told of a failure by silence.
  const hasFailed = wantsResponse(request, 'ok') && !wantsResponse(request, 'fatal-error');
  return { outcome: DONE, reply: { code: hasFailed ? 'fatal-error' : 'ok', body: new Uint8Array() } };
}
