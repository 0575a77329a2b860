import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Database, Transaction } from './database.js';
import type { FreshBodies } from './fresh-bodies.js';
import { REPLACING_PART, type Parts } from './parts.js';
import type { Entry, History, Identity, Prior } from './records.js';
import { countBreaches } from './rule-counts.js';

interface Request {
  identity: Identity;
  bytes: number;
  decide: (history: History) => Entry | undefined;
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
const UNSEEN: History = { isBundleSeen: false, isHeaderSeen: false };

// A client that is not named on one side matches, so that turning on credentials does not forget earlier messages.
// The `|| ''` keeps a planner from the indexes on channel and source, which would read all of a sender's messages.
const OF_SENDER = `m.channel || '' = $1 AND m.source || '' = $2 AND m.outcome <> 'rejected'
  AND (m.client IS NULL OR CAST($3 AS TEXT) IS NULL OR m.client = $3)`;

/** Stores requests. Those that arrive while a commit is under way share the next one. */
export class Intake {
  /** Whether the latest commit failed. */
  isFailing = false;
  readonly #small: Lane = { waiting: [], notBefore: 0 };
  readonly #large: Lane = { waiting: [], notBefore: 0 };

  constructor(
    private readonly database: Database,
    private readonly parts: Parts,
    private readonly fresh: FreshBodies,
  ) {}

  /**
   * Looks up the message's ids, asks `decide` what to store, and resolves when that is on disk. No other request with
   * those ids, on any gateway, comes between the look-up and the commit.
   */
  record<Decision extends { entry?: Entry }>(
    identity: Identity,
    bytes: number,
    decide: (history: History) => Decision,
  ): Promise<Decision> {
    return new Promise((resolve, reject) => {
      let decision: Decision;
      const lane = bytes < LARGE_BYTES ? this.#small : this.#large;
      lane.waiting.push({
        identity,
        bytes,
        decide: (history) => (decision = decide(history)).entry,
        resolve: () => resolve(decision),
        reject,
      });
      lane.committing ??= this.#commitAll(lane);
    });
  }

  /** Writes and removes about a message's worth, to learn whether the journal has recovered without waiting for one. */
  async probe(): Promise<void> {
    await this.database.transaction((sql) =>
      sql.insert('parts', [this.parts.seal('probe', 'probe', randomBytes(PROBE_BYTES))], REPLACING_PART),
    );
    await this.database.transaction((sql) => sql.query(`DELETE FROM parts WHERE message_id = 'probe'`));
    this.isFailing = false;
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
        await this.database.transaction((sql) => this.#store(sql, batch));
        this.isFailing = false;
        for (const { resolve } of batch) resolve();
      } catch (error) {
        this.isFailing = true;
        // Those behind would wait out the same fault, one batch after another.
        for (const { reject } of [...batch, ...lane.waiting.splice(0)]) reject(error);
      }
      lane.notBefore = batch.length + lane.waiting.length > 1 ? started + MIN_ROUND_MS : 0;
    }
    lane.committing = undefined;
  }

  async #store(sql: Transaction, batch: Request[]): Promise<void> {
    const ids = batch.flatMap(({ identity }) => idsOf(identity));
    const [, rows] = await Promise.all([
      sql.lock(ids),
      sql.query<{ value: string }>(
        `SELECT value FROM unnest($1::text[]) AS list(value)
       WHERE (SELECT 1 FROM messages WHERE header_id = value LIMIT 1) = 1
          OR (SELECT 1 FROM messages WHERE bundle_id = value LIMIT 1) = 1`,
        [ids],
      ),
    ]);
    const known = new Set(rows.map(({ value }) => value));
    const entries: Entry[] = [];
    let written = 0;
    for (const { identity, decide } of batch) {
      const own = idsOf(identity);
      const mayBeKnown = own.some((id) => known.has(id));
      if (mayBeKnown) {
        await this.#write(sql, entries.slice(written));
        written = entries.length;
      }
      const entry = decide(mayBeKnown ? await historyOf(sql, identity) : UNSEEN);
      if (entry !== undefined) entries.push(entry);
      for (const id of own) known.add(id);
    }
    // The counts all at once, so that every gateway locks them in the same order.
    await Promise.all([this.#write(sql, entries.slice(written)), countBreaches(sql, entries)]);
    this.fresh.add(entries);
  }

  async #write(sql: Transaction, entries: Entry[]): Promise<void> {
    const deliveries = entries.flatMap((entry) => entry.deliveries);
    const parts = entries.flatMap(({ message, parts: own }) =>
      [...own].map(([name, content]) => this.parts.seal(message.id, name, content)),
    );
    const messages = entries.map(({ message }) => message);
    await Promise.all([
      sql.insert('messages', messages),
      sql.insert('parts', parts),
      sql.insert('deliveries', deliveries),
    ]);
    for (const { queue } of deliveries) sql.notify(`queue ${queue}`);
  }
}

function idsOf({ headerId, bundleId }: Identity): string[] {
  return [headerId, bundleId].filter((id) => id !== null);
}

async function historyOf(
  sql: Transaction,
  { channel, source, client, headerId, bundleId, fingerprint, mayReuseIds }: Identity,
): Promise<History> {
  const sender = [channel, source, client];
  const isSeen = async (column: string, id: string | null): Promise<boolean> =>
    mayReuseIds !== true &&
    (await sql.query(`SELECT 1 FROM messages m WHERE m.${column} = $4 AND ${OF_SENDER} LIMIT 1`, [...sender, id]))
      .length > 0;
  // The original is locked, so that a reply cannot settle it between this look and the adding of a callback.
  const prior = async (condition: string, more: (string | null)[]): Promise<Prior | undefined> => {
    const [row] = await sql.query<Omit<Prior, 'hasOpenCallback'> & { callbacks: number }>(
      `SELECT o.id, o.response_code, (SELECT count(*) FROM deliveries d
         WHERE d.message_id = o.id AND d.url IS NOT NULL AND d.state IN ('waiting', 'pending')) AS callbacks
       FROM messages m JOIN messages o ON o.id = coalesce(m.duplicate_of, m.id)
       WHERE m.header_id = $4 AND m.fingerprint = $5 AND ${OF_SENDER} AND ${condition}
       ORDER BY o.received_at DESC, o.id DESC LIMIT 1 FOR UPDATE OF o`,
      [...sender, headerId, fingerprint, ...more],
    );
    return row && { id: row.id, responseCode: row.responseCode, hasOpenCallback: row.callbacks > 0 };
  };
  const same = await prior(`m.outcome = 'accepted'`, []);
  const exact = same && (await prior(`m.bundle_id || '' = $6`, [bundleId]));
  const isHeaderSeen = same !== undefined || (await isSeen('header_id', headerId));
  return { same, exact, isHeaderSeen, isBundleSeen: exact !== undefined || (await isSeen('bundle_id', bundleId)) };
}
