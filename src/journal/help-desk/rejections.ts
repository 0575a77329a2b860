import { whereOf, type Database } from '../drivers/database.js';
import { idAt, type MessageSearch } from '../messages/messages.js';
import type { Identity, MessageRecord } from '../records.js';

export type RejectionSelection = Pick<MessageSearch, 'channel' | 'source' | 'event' | 'since' | 'until'>;

const BATCH = 200;
// A reprocessed message counts as having come when it was first sent.
const CAME_AFTER = 'coalesce(m.reprocess_of, m.id) > $1';

/** Rejected messages, and what has come after them. */
export class Rejections {
  constructor(private readonly database: Database) {}

  /** In order of arrival. Those that arrive meanwhile are left out. */
  async *select({
    channel,
    source,
    event,
    since = 0,
    until = Infinity,
  }: RejectionSelection): AsyncGenerator<MessageRecord> {
    const end = idAt(Math.min(until, Date.now() + 1));
    for (let after: string | undefined = idAt(since); after !== undefined;) {
      const { where, parameters } = whereOf([
        ['id > ?', after],
        ['id < ?', end],
        // Each `|| ''` keeps the planner to the index of the few messages that were not accepted.
        [`channel || '' = ?`, channel],
        [`source || '' = ?`, source],
        [`event || '' = ?`, event],
      ]);
      const page: MessageRecord[] = await this.database.query(
        `SELECT * FROM messages WHERE outcome = 'rejected' AND outcome <> 'accepted' AND ${where} ORDER BY id LIMIT ${BATCH}`,
        parameters,
      );
      yield* page;
      after = page.at(-1)?.id;
    }
  }

  async isReprocessed(id: string): Promise<boolean> {
    return (await this.database.query('SELECT 1 FROM messages WHERE reprocess_of = $1 LIMIT 1', [id])).length > 0;
  }

  /**
   * The id of a later message of the sender with the same id and other content. Where a sender may use an id again,
   * it must also have been accepted, with the same Bundle id and event, and not be about other patients.
   */
  async correctionOf(
    { id, event }: MessageRecord,
    { channel, source, client, headerId, bundleId, fingerprint, mayReuseIds }: Identity,
    patientKeys: readonly string[],
  ): Promise<string | undefined> {
    const ofSameThing = `m.outcome = 'accepted' AND coalesce(m.bundle_id, '') = $7 AND coalesce(m.event, '') = $8
      AND (m.patient_keys IS NULL OR EXISTS (SELECT 1 FROM patient_keys k WHERE k.message_id = m.id AND k.hash = ANY($9)))`;
    const [row] = await this.database.query<{ id: string }>(
      `SELECT m.id FROM messages m
       WHERE m.header_id = $2 AND m.fingerprint <> $3 AND ${CAME_AFTER} AND m.channel || '' = $4 AND m.source || '' = $5
         AND coalesce(m.client, '') = coalesce($6, m.client, '') AND ${mayReuseIds === true ? ofSameThing : 'TRUE'}
       ORDER BY m.received_at DESC LIMIT 1`,
      [
        id,
        headerId,
        fingerprint,
        channel,
        source,
        client,
        ...(mayReuseIds === true ? [bundleId ?? '', event ?? '', patientKeys] : []),
      ],
    );
    return row?.id;
  }

  /**
   * Whether a later message for one of these patients has been accepted on the channel. A message with no keys could
   * be about anyone, so any later one of its sender overtakes it.
   */
  async isOvertaken({ id, channel, source }: MessageRecord, patientKeys: readonly string[]): Promise<boolean> {
    const isLater = `m.channel || '' = $2 AND m.outcome = 'accepted' AND ${CAME_AFTER}`;
    const rows = await (patientKeys.length === 0
      ? this.database.query(`SELECT 1 FROM messages m WHERE m.source = $3 AND m.id > $1 AND ${isLater} LIMIT 1`, [
          id,
          channel,
          source,
        ])
      : this.database.query(
          `SELECT 1 FROM patient_keys k CROSS JOIN messages m
           WHERE k.hash = ANY($3) AND k.message_id > $1 AND m.id = k.message_id AND ${isLater} LIMIT 1`,
          [id, channel, patientKeys],
        ));
    return rows.length > 0;
  }
}
