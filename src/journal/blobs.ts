import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import type { Parameter, Queryable, Transaction } from './drivers/database.js';

export interface EncryptionKey {
  id: string;
  /** 32 bytes. */
  key: Uint8Array;
}

export interface BlobRow {
  journalId: string;
  name: string;
  keyId: string | null;
  content: Uint8Array;
}

/** In the place of a message's id, on a blob that belongs to the journal itself. */
export const NO_MESSAGE = 'journal';

export const REPLACING_BLOB =
  'ON CONFLICT (message_id, name) DO UPDATE SET key_id = excluded.key_id, content = excluded.content';

/** Blobs hold patient data, so every deletion goes through here and is wiped. */
export async function deleteBlobs(
  sql: Transaction,
  condition: string,
  parameters: readonly Parameter[],
): Promise<void> {
  if ((await sql.query(`DELETE FROM parts WHERE ${condition} RETURNING 1`, parameters)).length > 0) sql.wipeDeleted();
}

const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** Stores all that may hold patient data, in the table `parts`. The first key encrypts, and the others only decrypt. */
export class Blobs {
  #keys: readonly EncryptionKey[];

  constructor(keys: readonly EncryptionKey[]) {
    this.#keys = keys;
  }

  get keys(): readonly EncryptionKey[] {
    return this.#keys;
  }

  async useKeys(sql: Queryable, keys: readonly EncryptionKey[]): Promise<void> {
    await new Blobs(keys).checkKeys(sql);
    // The check cannot see what is being committed under the current key.
    const [current] = this.#keys;
    if (
      current !== undefined &&
      !keys.some(({ id, key }) => id === current.id && Buffer.compare(key, current.key) === 0)
    )
      throw new Error(
        `The encryption key ${current.id} is in use and must stay in the list, unchanged. Put a new key before it, and remove it later`,
      );
    this.#keys = keys;
  }

  seal(journalId: string, name: string, content: Uint8Array): BlobRow {
    const [current] = this.keys;
    if (current === undefined) return { journalId, name, keyId: null, content };
    const nonce = randomBytes(NONCE_BYTES);
    // Bound to its place, so that a blob moved to another patient's message fails to open.
    const cipher = createCipheriv('aes-256-gcm', current.key, nonce).setAAD(Buffer.from(`${journalId}/${name}`));
    const sealed = Buffer.concat([nonce, cipher.update(content), cipher.final(), cipher.getAuthTag()]);
    return { journalId, name, keyId: current.id, content: sealed };
  }

  open({ journalId, name, keyId, content }: BlobRow): Buffer {
    const bytes = Buffer.from(content.buffer, content.byteOffset, content.byteLength);
    if (keyId === null) return bytes;
    const key = this.keys.find(({ id }) => id === keyId)?.key;
    if (key === undefined)
      throw new Error(`The journal has data under the encryption key ${keyId}, which is not configured`);
    const decipher = createDecipheriv('aes-256-gcm', key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
    decipher.setAAD(Buffer.from(`${journalId}/${name}`)).setAuthTag(bytes.subarray(-TAG_BYTES));
    try {
      return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
    } catch (error) {
      throw new Error(`The encryption key ${keyId} does not open the journal's data; the key or the data has changed`, {
        cause: error,
      });
    }
  }

  canOpen(row: BlobRow): boolean {
    try {
      this.open(row);
      return true;
    } catch {
      return false;
    }
  }

  /** Throws unless each key that the messages' data is under is configured and right. */
  async checkKeys(sql: Queryable): Promise<void> {
    const next = `SELECT * FROM parts WHERE key_id IS NOT NULL AND key_id > $1 AND message_id <> '${NO_MESSAGE}' ORDER BY key_id LIMIT 1`;
    for (
      let [row] = await sql.query<BlobRow>(next, ['']);
      row !== undefined;
      [row] = await sql.query<BlobRow>(next, [row.keyId])
    )
      this.open(row);
  }

  async read(sql: Queryable, journalId: string, name: string): Promise<Buffer | undefined> {
    const [row] = await sql.query<BlobRow>('SELECT * FROM parts WHERE message_id = $1 AND name = $2', [
      journalId,
      name,
    ]);
    return row && this.open(row);
  }
}
