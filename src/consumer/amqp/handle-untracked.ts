// On a queue with no receipts, the outcome is told to RabbitMQ, which counts the tries.
import type { ConfirmChannel, ConsumeMessage } from 'amqplib';
import { noteOf } from '../../amqp/reason-note.js';
import { backOff, pause, within } from '../../async/timing.js';
import type { Feed } from '../feed.js';
import { isOrdered, maxAttemptsOf, type Received, type Settlement } from '../received.js';
import type { Slot } from '../scheduler.js';
import type { Suspects } from '../suspects.js';
import { replyTo, type OutgoingReply, type ReplySender } from './reply-sender.js';

const NOTE_MS = 5000;

interface InHand {
  message: ConsumeMessage;
  received: Received;
  channel: ConfirmChannel;
  /** Aborts when the channel has closed, and the broker will deliver the message again. */
  closed: AbortSignal;
  /** Runs when the work is done, before the message is settled. */
  beforeSettling: () => Promise<void>;
}

interface Settler {
  feed: Feed;
  replies: ReplySender;
  suspects: Suspects;
}

export async function handleUntracked(settler: Settler, inHand: InHand, slot: Slot): Promise<void> {
  const { feed, replies, suspects } = settler;
  const { message, received, channel, closed } = inHand;
  const inOrder = isOrdered(received);
  let settlement = await (inOrder ? takeInPlace(feed, received, slot) : feed.take(received, slot));
  if (closed.aborted) return;
  // Acknowledged only once the broker has the reply, so that a crash in between cannot lose both.
  if (settlement.kind === 'reply' && !(await sendUntilTaken(feed, replies, replyTo(message, settlement), closed)))
    settlement = { kind: 'release' };
  // On an ordered queue it goes back when the channel closes, together with those behind it.
  if (settlement.kind === 'release' && inOrder) return;
  if (settlement.kind === 'reject') await sendReason(settler, inHand, settlement.reason, false);
  if (settlement.kind === 'retry') {
    if (inOrder || received.attempt >= (maxAttemptsOf(received) ?? Infinity))
      await sendReason(settler, inHand, settlement.reason, true);
    if (!inOrder) await pause(settlement.delayMs, slot.ended);
    suspects.clear(received);
  }
  await inHand.beforeSettling();
  if (settlement.kind === 'ack' || settlement.kind === 'reply') channel.ack(message);
  // From RabbitMQ 4.3 a nack is not counted as a try, and a reject is.
  else if (settlement.kind === 'release') channel.nack(message, false, true);
  else channel.reject(message, settlement.kind === 'retry' && !inOrder);
}

/** A requeue could reorder. It gives `retry` only when the tries have run out. */
async function takeInPlace({ take }: Feed, received: Received, slot: Slot): Promise<Settlement> {
  // The broker's count is left out, as it includes crashes that were not this delivery's fault.
  for (let tries = 1; ; tries++) {
    const settlement = await take({ ...received, attempt: received.attempt + tries - 1 }, slot, tries);
    if (settlement.kind !== 'retry' || tries >= (maxAttemptsOf(received) ?? 1)) return settlement;
    await pause(settlement.delayMs, slot.ended);
  }
}

/** The delivery is rejected whether or not this works. */
async function sendReason(
  { feed, replies }: Settler,
  { received, closed }: InHand,
  reason: string,
  isExhausted: boolean,
): Promise<void> {
  const note = noteOf(received, reason, isExhausted);
  if (note === undefined) return;
  await within(NOTE_MS, 'no answer came', replies.sendOnlyThrough(note.exchange, note, closed)).catch(
    (error: unknown) => feed.onError(new Error(`The dead letter will lack its reason: ${(error as Error).message}`)),
  );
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
