// Routes stored messages to a queue that did not get them.
import { pause } from '../async/timing.js';
import type { Journal } from '../journal/journal.js';
import { ORIGINAL_BLOB, withOriginalPayloads } from '../messaging/assessment/original.js';
import { possibleRoutes, type Rerouting } from '../messaging/assessment/reroute.js';
import type { Channel } from '../messaging/channel.js';
import type { FlowDependencies } from '../messaging/process-message.js';

type Store = Journal['backfill'];
export type Position = Awaited<ReturnType<Store['start']>>;
type Candidate = Awaited<ReturnType<Store['candidates']>>[number];
type Addition = Parameters<Store['add']>[1][number];

export interface BackfillDependencies extends Pick<FlowDependencies, 'journal' | 'backlog' | 'scheduler'> {
  channels: readonly Channel[];
  /** By the configuration that is in force, which a reload may have replaced. */
  isRouted: (queue: string) => boolean;
}

export interface BackfillRequest {
  queue: string;
  since?: number;
  until?: number;
  isDryRun: boolean;
  /** The audit record to which each queued message is linked. */
  auditId?: string;
  /** How many messages to examine. */
  limit?: number;
  /** From an earlier result. */
  after?: Position;
  signal: AbortSignal;
}

type Obstacle = 'expired' | NonNullable<Rerouting['obstacle']>;

export interface BackfillResult extends Record<'queued' | 'examined' | Obstacle, number> {
  /** Missing at the end of the period. */
  next?: Position;
  stopped?: string;
}

/** One examined message. */
interface Finding {
  id: string;
  addition?: Addition;
  obstacle?: Obstacle;
}

// A batch holds up new messages for some milliseconds, and is all that is kept in memory.
const BATCH = 100;
const BATCH_BYTES = 2 ** 20;
// While senders are active, a batch is followed by a rest this many times as long. Delivering it costs as much again.
const REST_FACTOR = 12;
const MAX_REST_MS = 2000;
const ACTIVE_MS = 100;
const DRAIN_WAIT_MS = 3000;
const DRAIN_POLL_MS = 100;

export async function backfill(flow: BackfillDependencies, request: BackfillRequest): Promise<BackfillResult> {
  const { queue, since, until, limit = Infinity, signal } = request;
  const result: BackfillResult = { queued: 0, examined: 0, expired: 0, expectingReply: 0, unroutable: 0 };
  const position = { ...(request.after ?? (await flow.journal.backfill.start({ since, until }))) };
  const stop = (stopped?: string): BackfillResult => ({ ...result, next: position, stopped });
  let fullSince: number | undefined;
  for (;;) {
    const started = performance.now();
    const candidates = await flow.journal.backfill.candidates(queue, { since, until }, position, BATCH);
    if (candidates.length === 0) return result;
    if (result.examined >= limit) return stop();
    if (signal.aborted) return stop('The gateway is stopping, or the caller has gone');
    if (!flow.isRouted(queue)) return stop(`The configuration was reloaded, and no route names ${queue} any more`);

    const findings = await examine(flow, queue, candidates.slice(0, limit - result.examined));
    const { queued, done } = await store(flow, request, findings);
    result.queued += queued;
    result.examined += done.length;
    for (const { obstacle } of done) if (obstacle !== undefined) result[obstacle]++;
    const last = candidates[done.length - 1];
    if (last !== undefined) [position.afterSequence, position.afterId] = [last.sequence, last.id];
    position.remaining = Math.max(0, position.remaining - done.length);

    const isFull = done.length < findings.length;
    fullSince = isFull && queued === 0 ? (fullSince ?? started) : undefined;
    if (fullSince !== undefined && performance.now() - fullSince > DRAIN_WAIT_MS)
      return stop(
        `The backlog of the queue ${queue} is full: a backfill may use half of its limit of ${flow.backlog.limit}. Let its consumer catch up, or raise the limit`,
      );
    const isBusy = Date.now() - flow.backlog.lastAdmitAt < ACTIVE_MS + performance.now() - started;
    const restMs = isBusy ? Math.min(MAX_REST_MS, REST_FACTOR * (performance.now() - started)) : 0;
    await pause(Math.max(restMs, isFull ? DRAIN_POLL_MS : 0), signal);
  }
}

/** Routes the first candidates whose bodies fit in a batch, and always the first. */
async function examine(
  { journal, scheduler, channels }: BackfillDependencies,
  queue: string,
  candidates: readonly Candidate[],
): Promise<Finding[]> {
  const batch: { id: string; channel?: Channel; originalType: string | null }[] = [];
  let bytes = 0;
  for (const candidate of candidates) {
    const channel = channels.find(({ name }) => name === candidate.channel);
    const mayBeOwed = candidate.isQueued === null && possibleRoutes(channel, queue, candidate.event).length > 0;
    if (mayBeOwed && (bytes += candidate.bytes) > BATCH_BYTES && batch.length > 0) break;
    batch.push({ id: candidate.id, channel: mayBeOwed ? channel : undefined, originalType: candidate.originalType });
  }
  const bodies = await journal.backfill.bodies(batch.filter(({ channel }) => channel).map(({ id }) => id));
  const findings: Finding[] = [];
  for (const { id, channel, originalType } of batch) {
    const body = bodies.get(id);
    if (channel === undefined) findings.push({ id });
    else if (body === undefined) findings.push({ id, obstacle: 'expired' });
    else {
      const rerouting = await scheduler.reroute(channel, body, queue, originalType !== null);
      const routed = await withOriginal(journal, id, originalType, rerouting);
      findings.push(routed === undefined ? { id, obstacle: 'expired' } : findingOf(id, body, routed));
    }
  }
  return findings;
}

/** Gives a route with `format: original` the text of a message that did not come as FHIR. Nothing if that has expired. */
async function withOriginal(
  journal: BackfillDependencies['journal'],
  id: string,
  originalType: string | null,
  routed: Rerouting,
): Promise<Rerouting | undefined> {
  if (originalType === null || !routed.payloads.some(({ isOriginal }) => isOriginal)) return routed;
  const original = await journal.messages.blob(id, ORIGINAL_BLOB);
  return original && withOriginalPayloads(routed, original, originalType);
}

function findingOf(id: string, body: Uint8Array, { payloads, blobs, obstacle }: Rerouting): Finding {
  const deliveries = payloads.map((payload) => ({
    ...payload,
    bytes: (blobs.get(payload.blob) ?? body).length,
  }));
  return { id, obstacle, addition: deliveries.length === 0 ? undefined : { journalId: id, deliveries, blobs } };
}

/** `done` ends before the first message for which the queue has no room. */
async function store(
  { journal, backlog }: BackfillDependencies,
  { queue, since, until, isDryRun, auditId }: BackfillRequest,
  findings: readonly Finding[],
): Promise<{ queued: number; done: Finding[] }> {
  // The other half is kept for senders, who get 503 at the limit.
  const room = { shared: Math.floor(backlog.limit / 2), alone: backlog.limit - 1 };
  const target = { queue, since, until, auditId, room };
  const additions = findings.flatMap(({ addition }) => addition ?? []);
  const { queued, expiredIds, blockedId, pending } = await (isDryRun
    ? journal.backfill.preview(target, additions)
    : journal.backfill.add(target, additions));
  if (pending !== undefined) backlog.correct(queue, pending);
  const end = blockedId === undefined ? findings.length : findings.findIndex(({ id }) => id === blockedId);
  const done = findings
    .slice(0, end)
    .map((finding): Finding => (expiredIds.includes(finding.id) ? { id: finding.id, obstacle: 'expired' } : finding));
  return { queued, done };
}
