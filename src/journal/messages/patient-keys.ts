import { createHmac, randomBytes } from 'node:crypto';
import { NO_MESSAGE, REPLACING_BLOB, type BlobRow, type Blobs } from '../blobs.js';
import type { Database } from '../drivers/database.js';
import type { PatientIdentifier } from '../records.js';

const SECRET_BLOB = 'patient-key-secret';
const HALF_LENGTH = 11;

/** Turns identifiers into patient keys. The hash is keyed, as a plain hash of a few digits is easily reversed. */
export class PatientKeys {
  private constructor(
    private readonly database: Database,
    private readonly secret: Buffer,
  ) {}

  /** The secret is made once for a journal. It is stored as a blob, under the encryption key that is current. */
  static open(database: Database, blobs: Blobs): Promise<PatientKeys> {
    return database.transaction(async (sql) => {
      await sql.lock([SECRET_BLOB]);
      const [row] = await sql.query<BlobRow>('SELECT * FROM parts WHERE message_id = $1 AND name = $2', [
        NO_MESSAGE,
        SECRET_BLOB,
      ]);
      // While no key is stored, a secret whose encryption key has gone is no loss.
      const isNeeded = (await sql.query('SELECT 1 FROM patient_keys LIMIT 1')).length > 0;
      const stored = row !== undefined && (isNeeded || blobs.canOpen(row)) ? blobs.open(row) : undefined;
      const secret = stored ?? randomBytes(32);
      if (stored === undefined || row?.keyId !== (blobs.keys[0]?.id ?? null)) {
        await sql.insert('parts', [blobs.seal(NO_MESSAGE, SECRET_BLOB, secret)], REPLACING_BLOB);
        if (row !== undefined) sql.wipeDeleted();
      }
      return new PatientKeys(database, secret);
    });
  }

  /** Journals and consumers hold these, so the method must not change. A key starts with the hash of its value alone. */
  of(identifiers: readonly PatientIdentifier[]): string[] {
    return [...new Set(identifiers.map(({ system = '', value }) => this.#hash(value) + this.#hash(system, value)))];
  }

  /** The ids of the messages that name a patient, given as `VALUE`, `SYSTEM|VALUE` or, with no system, `|VALUE`. */
  async messagesOf(patient: string): Promise<string[]> {
    const ids = new Set<string>();
    // An accent may have been typed in another way than the sender wrote it.
    const spellings = [patient, patient.normalize('NFC'), patient.normalize('NFD')];
    for (const prefix of new Set(spellings.flatMap((spelling) => this.#prefixesOf(spelling)))) {
      const rows = await this.database.query<{ journalId: string }>(
        'SELECT message_id FROM patient_keys WHERE hash >= $1 AND hash < $2',
        [prefix, `${prefix}~`],
      );
      for (const { journalId } of rows) ids.add(journalId);
    }
    return [...ids];
  }

  /** A value may itself hold a bar, so the whole text is tried too. */
  #prefixesOf(patient: string): string[] {
    const bar = patient.indexOf('|');
    const named = bar === -1 ? [] : [{ system: patient.slice(0, bar).trim(), value: patient.slice(bar + 1).trim() }];
    return [this.#hash(patient.trim()), ...this.of(named)];
  }

  #hash(...texts: string[]): string {
    return createHmac('sha256', this.secret).update(JSON.stringify(texts)).digest('base64url').slice(0, HALF_LENGTH);
  }
}
