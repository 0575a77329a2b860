import { issueOf, type Issue } from '../fhir/issue.js';
import type { Journal } from '../journal/journal.js';
import type { DeadReason, DeliveryRecord, MessageRecord, Outcome, ResponseCode } from '../journal/records.js';
import type { ReplyContext } from './responses/assess-reply.js';
import type { AssessmentScheduler } from './workers/scheduler.js';
import { channelNearest, type Channel } from './channel.js';
import { wantsResponse, type Envelope } from './assessment/envelope.js';
import { responseMessage, type GatewayIdentity } from './responses/response-message.js';
import { ISSUES_BLOB } from './assessment/issue-groups.js';

export interface StoredResponse {
  code: ResponseCode;
  response: string;
}

export interface ConsumerReply {
  code: string;
  body: Uint8Array;
  charset?: string;
  /** The body is another system's response message, whose content is passed on. */
  isMessage?: boolean;
}

/** `superfluous`: the message has its response already. */
export type ReplyResult = { kind: 'settled' | 'superfluous' } | { kind: 'invalid'; issues: Issue[] };

const RESPONSE_CODES: readonly string[] = ['ok', 'transient-error', 'fatal-error'] satisfies ResponseCode[];

const STAND_INS: Partial<Record<DeadReason, [ResponseCode, string]>> = {
  rejected: ['fatal-error', 'The receiving application rejected the message without a reply'],
  'invalid-reply': [
    'fatal-error',
    'The receiving application replied with something that is not valid; it may have processed the message',
  ],
  exhausted: ['transient-error', 'The receiving application failed on the message at every try; send it again later'],
};
const NO_REPLY: [ResponseCode, string] = [
  'transient-error',
  'The receiving application did not reply in time; send the message again later',
];

/** For a consumer that cannot be told that its reply is invalid. */
export function invalidReply(issues: readonly Issue[]): Outcome {
  const texts = issues.slice(0, 10).map((issue) => issue.message);
  return { kind: 'rejected', as: 'invalid-reply', reason: texts.join('\n') };
}

/** Turns consumers' replies, or the lack of them, into response messages. */
export class Replies {
  constructor(
    private readonly journal: Journal,
    private readonly channels: readonly Channel[],
    private readonly gateway: GatewayIdentity,
    private readonly scheduler: AssessmentScheduler,
  ) {}

  /** A message's response, waiting up to `waitMs` for it to be made on any gateway. */
  responseTo(
    journalId: string,
    waitMs: number,
    signal = new AbortController().signal,
  ): Promise<StoredResponse | undefined> {
    const { messages } = this.journal;
    return this.journal.watch(`response ${journalId}`, waitMs, signal, async () => {
      const code = (await messages.get(journalId))?.responseCode ?? null;
      const response = code === null ? undefined : await messages.blob(journalId, 'response');
      return code === null || response === undefined ? undefined : { code, response: response.toString() };
    });
  }

  /** Validates a reply and makes it the response, if it is the first. */
  async take(delivery: DeliveryRecord, { code, body, charset, isMessage }: ConsumerReply): Promise<ReplyResult> {
    const message = await this.journal.messages.get(delivery.journalId);
    const channel = this.channels.find(({ name }) => name === message?.channel);
    if (message === undefined || channel === undefined || (message.replyDueAt === null && message.isStandIn === 0))
      return { kind: 'superfluous' };
    if (!RESPONSE_CODES.includes(code)) {
      return {
        kind: 'invalid',
        issues: [issueOf('bad-request', `x-fhir-response-code must be one of ${RESPONSE_CODES.join(', ')}`)],
      };
    }
    const answered = await this.#requestOf(message);
    if (answered === undefined) return { kind: 'superfluous' };
    const context = {
      ...answered,
      queue: delivery.queue,
      code: code as ResponseCode,
      isMessage,
      gateway: this.gateway,
    };
    const assessment = await this.scheduler.assessReply(channel, body, { charset }, context);
    const indexEntries = this.journal.patientKeys.entriesOf(assessment.patientIdentifiers, { isOfReply: true });
    if (assessment.kind === 'invalid') {
      if (indexEntries.length > 0) await this.journal.responses.indexRefused(message.id, indexEntries);
      return { kind: 'invalid', issues: assessment.issues };
    }
    const isFirst = await this.journal.responses.settle(message.id, {
      code: context.code,
      response: assessment.response,
      indexEntries,
      isStandIn: false,
      isWanted: wantsResponse(answered.request, context.code),
    });
    return { kind: isFirst ? 'settled' : 'superfluous' };
  }

  /** Gives an error response to each message whose delivery has died or whose deadline has passed. */
  async settleOverdue(): Promise<MessageRecord[]> {
    const settled: MessageRecord[] = [];
    for (const message of await this.journal.responses.overdue()) {
      // A channel that was renamed or removed must not leave its senders waiting for ever.
      const channel = channelNearest(this.channels, message);
      const deliveries = await this.journal.messages.deliveriesOf(message.id);
      const reason =
        deliveries.find(({ expectsReply, state }) => expectsReply === 1 && state === 'dead')?.reason ?? 'expired';
      const [code, text] = STAND_INS[reason] ?? NO_REPLY;
      if (channel !== undefined && (await this.#standIn(message, channel, code, issueOf('no-reply', text))))
        settled.push(message);
    }
    return settled;
  }

  async #standIn(message: MessageRecord, channel: Channel, code: ResponseCode, cause: Issue): Promise<boolean> {
    const answered = await this.#requestOf(message);
    if (answered === undefined) return false;
    const { request, warnings } = answered;
    const bundle = responseMessage(channel, this.gateway, request, { code, issues: [cause, ...warnings] });
    return this.journal.responses.settle(message.id, {
      code,
      response: Buffer.from(channel.validator.write(bundle, 'json')),
      isStandIn: true,
      isWanted: wantsResponse(request, code),
      withdraws: code === 'transient-error',
    });
  }

  /** Nothing once retention has removed it. */
  async #requestOf({ id }: MessageRecord): Promise<Pick<ReplyContext, 'request' | 'warnings'> | undefined> {
    const [envelope, issues] = await Promise.all(
      ['envelope', ISSUES_BLOB].map((name) => this.journal.messages.blob(id, name)),
    );
    if (envelope === undefined) return undefined;
    // The message was accepted with these, so none of them is the cause of an error response.
    const warnings = (JSON.parse(issues?.toString() ?? '[]') as Issue[]).map((issue): Issue =>
      issue.severity === 'error' ? { ...issue, severity: 'warning' } : issue,
    );
    return { request: JSON.parse(envelope.toString()) as Envelope, warnings };
  }
}
