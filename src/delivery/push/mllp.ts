// Sends a v2 message as it came, and reads its acknowledgement.
import { cutReason } from '../../amqp/reason-text.js';
import type { Limit } from '../../async/timing.js';
import { MllpClient, MllpFailure, SILENCE_MS, type Wait } from '../../hl7v2/mllp/client.js';
import { unframed } from '../../hl7v2/mllp/framer.js';
import { expectsAnswer, type Expectation } from '../../hl7v2/syntax/acknowledge.js';
import {
  isAccepting,
  readAcknowledgement,
  type ReceivedAcknowledgement,
} from '../../hl7v2/syntax/read-acknowledgement.js';
import { readMessage } from '../../hl7v2/syntax/read-message.js';
import type { Journal } from '../../journal/journal.js';
import type { DueDelivery } from '../../journal/records.js';
import { ORIGINAL_BLOB } from '../../messaging/assessment/original.js';
import type { MllpSettings } from './destination-settings.js';
import { failed, type Pushed, type Recipient } from './recipient.js';

interface Connection {
  client: MllpClient;
  /** Of the messages that were sent on it. A second acknowledgement of any of them may still come. */
  controlIds: Set<string>;
}

interface Outgoing {
  bytes: Uint8Array;
  controlId: string;
  expectation: Expectation;
}

const MAX_MESSAGES_A_CONNECTION = 100_000;
const KEPT_MS = 250;
/** Of HL7 table 0357: a record is locked, or the application has failed. */
const PASSING_ERRORS = [206, 207];

export class MllpReceiver implements Recipient {
  readonly concurrency: number;
  readonly timeoutMs: number;
  readonly #idle: Connection[] = [];

  constructor(
    private readonly settings: MllpSettings,
    private readonly journal: Journal,
  ) {
    [this.concurrency, this.timeoutMs] = [settings.concurrency, settings.timeoutSeconds * 1000];
  }

  async send({ journalId }: DueDelivery, limit: Limit): Promise<Pushed> {
    const original = await this.journal.messages.blob(journalId, ORIGINAL_BLOB);
    if (original === undefined) return failed('rejected', 'The message did not come as HL7 v2, or is no longer stored');
    const bytes = unframed(original);
    if (bytes === undefined) return failed('rejected', 'The message holds a byte that begins or ends an MLLP frame');
    const { message } = readMessage(bytes, { fallback: 'windows-1252' });
    const controlId = message?.header.field(10).text() ?? '';
    const expectation = message === undefined ? 'always' : expectsAnswer(message);
    const connection = this.#idle.pop() ?? { client: new MllpClient(this.settings.address), controlIds: new Set() };
    try {
      const answer = await exchange(connection, { bytes, controlId, expectation }, limit);
      const acknowledgement = answer && readAcknowledgement(answer);
      return acknowledgement === undefined ? { outcome: { kind: 'done' } } : judge(acknowledgement);
    } catch (error) {
      if (!(error instanceof MllpFailure)) throw error;
      return failed(error.kind === 'unsent' ? 'unavailable' : 'retry', error.message);
    } finally {
      this.#idle.push(connection);
    }
  }

  disconnect(): void {
    for (const { client } of this.#idle.splice(0)) client.close();
  }
}

/** Nothing if the message asks for no acknowledgement of success, and gets none. */
async function exchange(connection: Connection, outgoing: Outgoing, limit: Limit): Promise<Buffer | undefined> {
  const { client, controlIds } = connection;
  const { bytes, controlId, expectation } = outgoing;
  const mayBeSilent = expectation === 'never' || expectation === 'on-error';
  // On a connection that has died unnoticed, silence would pass for success.
  if (mayBeSilent || controlIds.has(controlId) || controlIds.size >= MAX_MESSAGES_A_CONNECTION) client.close();
  const isReused = client.isConnected;
  if (!isReused) controlIds.clear();
  controlIds.add(controlId);
  const isOwn: Wait['isOwn'] = (answer) => {
    const { code = 'AA', controlId: answered } = readAcknowledgement(answer) ?? {};
    // A receiver that cannot read the header refuses with an empty MSA-2. That is clear only for a connection's first message.
    return answered === controlId || (answered === '' && !isReused && !isAccepting(code));
  };
  const startedAt = performance.now();
  const rest = (): number => Math.round(limit.timeoutMs - (performance.now() - startedAt));
  if (mayBeSilent) {
    await client.open(limit.timeoutMs, KEPT_MS);
    // An error may take as long to come as any acknowledgement.
    const timeoutMs = expectation === 'never' ? Math.min(rest(), SILENCE_MS) : rest();
    return client.sendLast(bytes, { ...limit, timeoutMs, isOwn });
  }
  try {
    return await client.exchange(bytes, { ...limit, isOwn });
  } catch (error) {
    // The receiver has restarted, or closes each connection after a message or a rest.
    if (!isReused || !(error instanceof MllpFailure) || error.kind !== 'closed') throw error;
    return exchange(connection, outgoing, { ...limit, timeoutMs: rest() });
  }
}

/** With no error code, HL7 lets AR and CE be sent again, and not AE and CR. */
function judge({ code, errors }: ReceivedAcknowledgement): Pushed {
  if (isAccepting(code)) return { outcome: { kind: 'done' } };
  const numbers = errors.flatMap((error) => error.code ?? []).filter((number) => number > 0);
  const isFinal =
    numbers.length > 0 ? numbers.some((number) => !PASSING_ERRORS.includes(number)) : code === 'AE' || code === 'CR';
  // Any other code or number could be a patient's.
  const known = [/^[AC][ER]$/.test(code) ? code : 'an unknown code', ...numbers.filter((number) => number < 300)];
  const text = cutReason(errors.map((error) => error.text).join('\n'));
  return failed(
    isFinal ? 'rejected' : 'retry',
    `Acknowledged with ${[...new Set(known)].slice(0, 4).join(', ')}`,
    text,
  );
}
