import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { allInOrder, type Database, type Transaction } from '../drivers/database.js';
import type { BodyCache } from '../deliveries/body-cache.js';
import { knownIdsOf, knownAmong, lockOriginals } from './id-lookup.js';
import { REPLACING_BLOB, type Blobs } from '../blobs.js';
import type { JournalWrite, KnownIds, Identity } from '../records.js';
import { lockUnerased } from './message-locks.js';
import { countBreaches } from './rule-counts.js';
import { noteArrivals } from './senders.js';

interface Request {
  identity: Identity;
  bytes: number;
  originalId?: string;
  decide: (knownIds: KnownIds) => JournalWrite | undefined;
  resolve: () => void;
  reject: (error: unknown) => void;
}

/** Requests that share commits. */
interface Lane {
  waiting: Request[];
  notBefore: number;
  committing?: Promise<void>;
}

// From here a body is committed apart from the small ones, which on PostgreSQL then need not wait for it.
const LARGE_BYTES = 256 * 1024;
// While requests overlap, commits no closer than this spare the machine for the requests. A lone sender never waits.
const MIN_ROUND_MS = 5;
const MAX_BATCH = 256;
const MAX_BATCH_BYTES = 16 * 2 ** 20;
const PROBE_BYTES = 128 * 1024;
const UNSEEN: KnownIds = { isBundleSeen: false, isHeaderSeen: false };

/** Stores requests. Those that arrive while a commit is under way share the next one. */
export class Intake {
  /** Whether the latest commit succeeded. Before the first one nothing is known: the disk may be full at the start. */
  isWritable = false;
  readonly #small: Lane = { waiting: [], notBefore: 0 };
  readonly #large: Lane = { waiting: [], notBefore: 0 };

  constructor(
    private readonly database: Database,
    private readonly blobs: Blobs,
    private readonly bodyCache: BodyCache,
  ) {}

  /**
   * Looks up the message's ids, asks `decide` what to store, and resolves when that is on disk. No other request with
   * those ids, on any gateway, comes between the look-up and the commit. Nor does an erasure of `originalId`, the
   * message that a reprocess is copying.
   */
  record<Decision extends { write?: JournalWrite }>(
    identity: Identity,
    bytes: number,
    decide: (knownIds: KnownIds) => Decision,
    originalId?: string,
  ): Promise<Decision> {
    return new Promise((resolve, reject) => {
      let decision: Decision;
      const lane = bytes < LARGE_BYTES ? this.#small : this.#large;
      const request: Request = {
        identity,
        bytes,
        originalId,
        decide: (knownIds) => {
          try {
            decision = decide(knownIds);
            return decision.write;
          } catch (error) {
            // The others in its commit go on.
            request.reject(error);
            return undefined;
          }
        },
        resolve: () => resolve(decision),
        reject,
      };
      lane.waiting.push(request);
      lane.committing ??= this.#commitAll(lane);
    });
  }

  /** Writes and removes about a message's worth, to learn whether the journal takes writes without waiting for one. */
  async probe(): Promise<void> {
    await this.database.transaction((sql) =>
      sql.insert('parts', [this.blobs.seal('probe', 'probe', randomBytes(PROBE_BYTES))], REPLACING_BLOB),
    );
    await this.database.transaction((sql) => sql.query(`DELETE FROM parts WHERE message_id = 'probe'`));
    this.isWritable = true;
  }

  async idle(): Promise<void> {
    await Promise.all([this.#small.committing, this.#large.committing]);
  }

  async #commitAll(lane: Lane): Promise<void> {
    while (lane.waiting.length > 0) {
      // Lets the requests that are already on the sockets join.
      const early = lane.notBefore - performance.now();
      await (early >= 1 ? sleep(early) : new Promise(setImmediate));
      const started = performance.now();
      let bytes = 0;
      const size = lane.waiting.findIndex(
        (request, at) => at > 0 && (at >= MAX_BATCH || (bytes += request.bytes) > MAX_BATCH_BYTES),
      );
      const batch = lane.waiting.splice(0, size === -1 ? Infinity : size);
      try {
        await this.#commit(batch);
      } catch (error) {
        // Those behind would wait out the same fault, one batch after another.
        for (const { reject } of [...batch, ...lane.waiting.splice(0)]) reject(error);
      }
      lane.notBefore = batch.length + lane.waiting.length > 1 ? started + MIN_ROUND_MS : 0;
    }
    lane.committing = undefined;
  }

  /**
   * Where the database refuses a value, halves are tried until its message fails alone. Any other failure is thrown: it is
   * no message's doing, a second try would wait as long, and the commit may have got through.
   */
  async #commit(batch: Request[]): Promise<void> {
    try {
      // A commit of nothing, as for a dry run, also succeeds on a full disk.
      if ((await this.database.transaction((sql) => this.#store(sql, batch))) > 0) this.isWritable = true;
      for (const { resolve } of batch) resolve();
    } catch (error) {
      this.isWritable = false;
      if (!this.database.isRefusedValue(error)) throw error;
      if (batch.length === 1) return batch[0]?.reject(error);
      const middle = Math.ceil(batch.length / 2);
      await this.#commit(batch.slice(0, middle));
      await this.#commit(batch.slice(middle));
    }
  }

  /** Gives the number of messages that it writes. */
  async #store(sql: Transaction, batch: Request[]): Promise<number> {
    const identities = batch.map(({ identity }) => identity);
    const ids = identities.flatMap(idsOf);
    const [, known, first] = await Promise.all([sql.lock(ids), knownAmong(sql, ids), nextSequence(sql)]);
    const mayBeKnown = (identity: Identity): boolean => idsOf(identity).some((id) => known.has(id));
    const reprocessedIds = batch.flatMap(({ originalId }) => originalId ?? []);
    await lockOriginals(sql, identities.filter(mayBeKnown), reprocessedIds);
    let sequence = first;
    const writes: JournalWrite[] = [];
    let written = 0;
    for (const { identity, decide, originalId } of batch) {
      const isOriginalGone = originalId !== undefined && (await lockUnerased(sql, [originalId])).length === 0;
      let knownIds = UNSEEN;
      if (mayBeKnown(identity)) {
        await allInOrder(this.#write(sql, writes.slice(written)));
        written = writes.length;
        knownIds = await knownIdsOf(sql, identity);
      }
      const write = decide(isOriginalGone ? { ...knownIds, isOriginalGone } : knownIds);
      if (write !== undefined && write.message.outcome !== 'duplicate') write.message.sequence ??= sequence++;
      if (write !== undefined) writes.push(write);
      for (const id of idsOf(identity)) known.add(id);
    }
    // The counts all at once, so that every gateway locks them in the same order.
    sql.endWith([...this.#write(sql, writes.slice(written)), countBreaches(sql, writes), noteArrivals(sql, writes)]);
    this.bodyCache.add(writes);
    return writes.length;
  }

  #write(sql: Transaction, writes: JournalWrite[]): Promise<void>[] {
    const deliveries = writes.flatMap((write) => write.deliveries);
    const blobs = writes.flatMap(({ message, blobs: own }) =>
      [...own].map(([name, content]) => this.blobs.seal(message.id, name, content)),
    );
    const messages = writes.map(({ message }) => message);
    const keys = writes.flatMap(({ message, indexEntries = [] }) =>
      indexEntries.map((entry) => ({ journalId: message.id, ...entry })),
    );
    for (const { queue } of deliveries) sql.notify(`queue ${queue}`);
    return [
      sql.insert('messages', messages),
      sql.insert('parts', blobs),
      sql.insert('deliveries', deliveries),
      sql.insert('patient_keys', keys),
    ];
  }
}

/**
 * The time in microseconds, or more if a stored number is ahead of this clock. A plain counter would go back when a
 * backup is restored or a journal is replaced, and consumers would then refuse all new data as stale.
 */
async function nextSequence(sql: Transaction): Promise<number> {
  const [row] = await sql.query<{ last: number | null }>(
    'SELECT max(sequence) AS last FROM messages WHERE sequence IS NOT NULL',
  );
  return Math.max(Date.now() * 1000, (row?.last ?? 0) + 1);
}

function idsOf({ headerId, bundleId }: Identity): string[] {
  return [headerId, bundleId].filter((id) => id !== null);
}
