// What the help desk's routes answer.
import { z } from 'zod';
import { kindView, mergedView, personView } from './patient-views.js';
import { confirmationView, deliveryView, indexingView, issueView, messageView, successorView } from './views.js';

const text = z.string();
const count = z.number();
const maybe = z.string().nullable();

export const searchView = z.object({
  messages: z.array(
    messageView.extend({
      deliveries: z.array(deliveryView),
      resends: count.describe('How often it came again, and was not delivered again'),
      lastResentAt: maybe,
      successor: successorView,
    }),
  ),
  next: maybe,
  indexing: indexingView,
  identifiers: z.array(kindView).describe('By patient: each kind of number that matched, chosen or not'),
  merged: z.array(mergedView).describe("By patient: the numbers of records that a merge has joined to the patient's"),
});

export const reprocessedView = confirmationView.extend({
  outcome: z
    .enum(['accepted', 'duplicate', 'corrected', 'skipped', 'rejected'])
    .describe(
      'duplicate: accepted since. corrected: other content came under its id. skipped: by skipOvertaken or the preview',
    ),
  journalId: maybe.describe('The new record; for duplicate and corrected, the message that stands in its place'),
  overtaken: z.boolean().describe('A later message for the same patient has been accepted on the channel'),
  queues: z.array(text),
  issues: z.array(issueView),
});

export const reprocessView = confirmationView.extend({
  selected: count,
  accepted: count.describe('Those that pass now'),
  overtaken: count.describe('Of those that pass, how many have a later accepted message for the same patient'),
  skipped: count.describe('Those that pass and were left out as overtaken, by skipOvertaken or by the preview'),
  duplicate: count.describe('Accepted since, by a resend or an earlier reprocess'),
  corrected: count.describe('Their sender has since sent other content under the same id'),
  rejected: count.describe('Those that still break a rule'),
  refused: z
    .array(z.object({ cause: text, reason: text, count }))
    .describe('Those that cannot be reprocessed, as when the body was cut short or has expired'),
  attention: z
    .array(z.object({ id: text, reason: text }))
    .describe('The first 100 that are overtaken, still rejected or refused, each with its rules or its cause'),
  stopped: maybe.describe('Why it ended early; ask again to go on'),
});

export const backfillView = z.object({
  dryRun: z.boolean(),
  queued: count.describe('Deliveries'),
  examined: count.describe('The messages that this request looked at'),
  remaining: count.describe('The messages in the period that are still to be looked at'),
  expired: count.describe('Messages that may be owed to the queue, but whose body has expired or was erased'),
  expectingReply: count.describe('Messages that were skipped because the route expects a reply'),
  unroutable: count.describe('Messages for which the route cannot make a delivery, as when there is no focus'),
  next: maybe.describe('Pass this as after to go on; null at the end'),
  stopped: maybe.describe('Why it ended before its limit, as when the backlog is full'),
});

const obstacleView = z.object({
  kind: z.enum(['awaited-reply', 'new-copy', 'pending', 'dead']),
  journalId: text.describe('The message itself, or a copy that a reprocess has made of it'),
  deliveryId: text.optional(),
  queue: text.optional(),
});

export const eraseView = confirmationView.extend({
  erased: count,
  messages: z
    .array(
      messageView.extend({
        patients: z.array(personView).describe('Each patient in it, and in the reply to it'),
        patientCount: count.describe('One who is in both the message and its reply counts once'),
        mayNameOthers: z
          .boolean()
          .describe('Its body cannot be read whole, so it may name patients that are not listed'),
        resources: z.record(text, count).describe('How many resources of each type it holds'),
        obstacle: maybe.describe('Why it cannot be erased yet, and what to do'),
        obstacles: z.array(obstacleView).describe('The same, for a program'),
      }),
    )
    .describe('In a dry run, what would be erased'),
  copies: z
    .array(text)
    .describe('Messages that are linked to these by a reprocess, hold the same body and are not selected'),
  differing: z
    .array(text)
    .describe(
      'In a dry run by patient, numbers and names in which the records with that number differ. They may be of different people',
    ),
  mayBeInBroker: count.describe('Deliveries that RabbitMQ may still hold, which erasing does not reach'),
  auditRecords: count.describe('Audit records of these messages. They stay, but can no longer be found by patient'),
  indexing: indexingView,
});

export const sendersView = z.object({
  senders: z.array(
    z.object({
      channel: text,
      client: maybe,
      source: text,
      lastAcceptedAt: maybe,
      lastMessageAt: maybe.describe('With any outcome'),
      lastJournalId: maybe,
      lastHour: count.describe('Messages in the last hour'),
      lastDay: count.describe('Messages in the last 24 hours'),
      rejectedShare: count.nullable().describe('From 0 to 1, of the last 24 hours; null with no message in them'),
      maxSilenceSeconds: count.nullable().describe("The client's limit"),
      silent: z.boolean().describe('Its client has been silent for longer than its limit'),
    }),
  ),
});

export type SearchView = z.output<typeof searchView>;
export type ReprocessedView = z.output<typeof reprocessedView>;
export type ReprocessView = z.output<typeof reprocessView>;
export type BackfillView = z.output<typeof backfillView>;
export type EraseView = z.output<typeof eraseView>;
export type SendersView = z.output<typeof sendersView>;
