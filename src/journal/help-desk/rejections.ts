import { whereOf, type Database, type Parameter } from '../drivers/database.js';
import { idAt, PLACE, type MessageSearch } from '../messages/messages.js';
import { placeOf, type Identity, type MessageRecord } from '../records.js';
import { successorsOf, type Successor } from './successors.js';

export type RejectionSelection = Pick<MessageSearch, 'channel' | 'source' | 'event' | 'since' | 'until'>;

const BATCH = 200;
// A reprocessed message has the sequence of its first arrival. Two gateways that commit at once can give the same one.
const CAME_AFTER = `(${PLACE}, coalesce(m.reprocess_of, m.id)) > ($1, $2)`;

/** Rejected messages, and what has come after them. */
export class Rejections {
  constructor(private readonly database: Database) {}

  /** Those that were refused for their content, in order of arrival. Those that arrive meanwhile are left out. */
  async *select(selection: RejectionSelection): AsyncGenerator<MessageRecord> {
    for await (const batch of this.inBatches(selection)) yield* batch;
  }

  async *inBatches({ channel, source, event, since, until }: RejectionSelection): AsyncGenerator<MessageRecord[]> {
    const { where, parameters } = whereOf([
      ['id >= ?', since === undefined ? undefined : idAt(since)],
      ['id < ?', until === undefined ? undefined : idAt(until)],
      // Each `|| ''` keeps the planner to the index of the few messages that were not accepted.
      [`channel || '' = ?`, channel],
      [`source || '' = ?`, source],
      [`event || '' = ?`, event],
    ]);
    // Retention bounds their number.
    const selected = await this.database.query<{ id: string }>(
      `SELECT id FROM messages m WHERE outcome = 'rejected' AND outcome <> 'accepted' AND ${where}
         AND coalesce(refused_for, '') <> 'request' ORDER BY ${PLACE}, id`,
      parameters,
    );
    for (let at = 0; at < selected.length; at += BATCH) {
      yield await this.database.query<MessageRecord>(
        `SELECT * FROM messages m WHERE id = ANY($1) ORDER BY ${PLACE}, id`,
        [selected.slice(at, at + BATCH).map(({ id }) => id)],
      );
    }
  }

  successorsOf(messages: readonly MessageRecord[], reuseIds: readonly string[]): Promise<Map<string, Successor>> {
    return successorsOf(this.database, messages, reuseIds);
  }

  async isReprocessed(id: string): Promise<boolean> {
    return (await this.database.query('SELECT 1 FROM messages WHERE reprocess_of = $1 LIMIT 1', [id])).length > 0;
  }

  /**
   * The id of a later message of the sender with the same id and other content. Where a sender may use an id again,
   * it must also have been accepted, with the same Bundle id and event, and not be about other patients.
   */
  async correctionOf(
    message: MessageRecord,
    { channel, source, client, headerId, bundleId, fingerprint, mayReuseIds }: Identity,
    patientKeys: readonly string[],
  ): Promise<string | undefined> {
    const ofSameThing = `m.outcome = 'accepted' AND coalesce(m.bundle_id, '') = $8 AND coalesce(m.event, '') = $9
      AND (m.patient_keys IS NULL OR EXISTS (SELECT 1 FROM patient_keys k WHERE k.message_id = m.id
        AND k.hash = ANY($10) AND k.is_of_reply = 0))`;
    const [row] = await this.database.query<{ id: string }>(
      `SELECT m.id FROM messages m
       WHERE m.header_id = $3 AND m.fingerprint <> $4 AND ${CAME_AFTER} AND m.channel || '' = $5 AND m.source || '' = $6
         AND coalesce(m.client, '') = coalesce($7, m.client, '') AND ${mayReuseIds === true ? ofSameThing : 'TRUE'}
       ORDER BY ${PLACE} DESC LIMIT 1`,
      [
        placeOf(message),
        message.id,
        headerId,
        fingerprint,
        channel,
        source,
        client,
        ...(mayReuseIds === true ? [bundleId ?? '', message.event ?? '', patientKeys] : []),
      ],
    );
    return row?.id;
  }

  /**
   * Whether a later message for one of these patients has been accepted on the channel. A message with no keys could
   * be about anyone, so any later one of its sender overtakes it.
   */
  async isOvertaken(message: MessageRecord, patientKeys: readonly string[]): Promise<boolean> {
    const { id, channel, source, sequence } = message;
    const hasLater = async (among: string, value: Parameter): Promise<boolean> => {
      const later = `SELECT 1 FROM ${among} AND m.channel || '' = $3 AND m.outcome = 'accepted' AND ${CAME_AFTER} LIMIT 1`;
      return (await this.database.query(later, [placeOf(message), id, channel, value])).length > 0;
    };
    if (patientKeys.length > 0)
      return hasLater(
        'patient_keys k CROSS JOIN messages m WHERE k.hash = ANY($4) AND k.is_of_reply = 0 AND m.id = k.message_id',
        patientKeys,
      );
    // Only a message with no sequence can be followed by others that have none.
    const fromHere = sequence === null ? 'm.id > $2' : 'm.sequence >= $1';
    return hasLater(`messages m WHERE m.source = $4 AND ${fromHere}`, source);
  }
}
