// Reads deliveries with all that goes out with them.
import type { BlobRow, Blobs } from '../blobs.js';
import type { Queryable } from '../drivers/database.js';
import { IS_BACKFILLED } from '../help-desk/backfill.js';
import type { DueDelivery } from '../records.js';
import type { BodyCache } from './body-cache.js';

const MAX_BATCH_BYTES = 8 * 2 ** 20;

// A message from before format 2 has no sequence. Its delivery's own number is in order too, and below every sequence.
// A backfilled delivery was numbered much later, so it takes the number of the message's first.
const SEQUENCE = `coalesce(m.sequence, CASE WHEN ${IS_BACKFILLED}
  THEN (SELECT min(own.seq + 0) FROM deliveries own WHERE own.message_id = m.id) ELSE d.seq END)`;
// A backfill gives a reprocessed message the time of its rejection. Once that record has gone, the sequence tells it.
const RECEIVED_AT = `CASE WHEN m.reprocess_of IS NOT NULL AND ${IS_BACKFILLED}
  THEN coalesce((SELECT rejected.received_at FROM messages rejected WHERE rejected.id = m.reprocess_of), m.sequence / 1000)
  ELSE m.received_at END`;
export const WITH_MESSAGE = `SELECT d.*, m.channel, m.fhir_version, m.source, m.event, m.header_id, m.traceparent,
    m.tracestate, m.reply_due_at, ${RECEIVED_AT} AS received_at, m.patient_keys, m.processing_id,
    ${SEQUENCE} AS sequence
  FROM deliveries d JOIN messages m ON m.id = d.message_id`;

export class DueDeliveries {
  constructor(
    private readonly blobs: Blobs,
    private readonly bodyCache: BodyCache,
  ) {}

  /** Oldest first, and only those that are still pending. */
  async read(sql: Queryable, ids: readonly string[]): Promise<DueDelivery[]> {
    const chosen = `${WITH_MESSAGE} WHERE d.id = ANY($1) AND d.state || '' = 'pending' ORDER BY d.seq`;
    return this.withBodies(sql, await sql.query(chosen, [ids]));
  }

  async withBodies(sql: Queryable, rows: DueDelivery[]): Promise<DueDelivery[]> {
    const bodies = new Map(rows.map(({ id }) => [id, this.bodyCache.take(id)]));
    const lacking = [...bodies.keys()].filter((id) => bodies.get(id) === undefined);
    const stored = `SELECT d.id, p.* FROM deliveries d JOIN parts p ON p.message_id = d.message_id AND p.name = d.part WHERE d.id = ANY($1)`;
    for (const blob of lacking.length === 0 ? [] : await sql.query<BlobRow & { id: string }>(stored, [lacking]))
      bodies.set(blob.id, this.blobs.open(blob));
    return rows.flatMap((row) => {
      const body = bodies.get(row.id);
      return body === undefined ? [] : Object.assign(row, { body });
    });
  }
}

/** The first rows whose bodies fit in one batch, and always the first. */
export function withinBytes<Row extends { bytes: number }>(rows: Row[]): Row[] {
  let total = 0;
  return rows.filter(({ bytes }, at) => (total += bytes) <= MAX_BATCH_BYTES || at === 0);
}
