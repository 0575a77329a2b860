import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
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
  /** Null before format 7, and where compressing does not pay. */
  compression: 'br' | null;
  /** The content, compressed and then encrypted. */
  stored: Uint8Array;
}

/** In the place of a message's id, on a blob that belongs to the journal itself. */
export const NO_MESSAGE = 'journal';

export const REPLACING_BLOB = `ON CONFLICT (message_id, name)
  DO UPDATE SET key_id = excluded.key_id, compression = excluded.compression, stored = excluded.stored`;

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
const NONCES_AT_ONCE = 256;
const BROTLI = {
  // Higher qualities take twice the time, and save a tenth more.
  params: { [constants.BROTLI_PARAM_QUALITY]: 1 },
  // Below half of Node's pool, from which such a buffer is cut at next to no cost.
  chunkSize: 4000,
};
// More would hold up other messages for too long, and is mostly attachments, which shrink little.
const MAX_COMPRESSED_BYTES = 2 ** 20;

/** Stores all that may hold patient data, in the table `parts`. The first key encrypts, and the others only decrypt. */
export class Blobs {
  #keys: readonly EncryptionKey[];
  #unusedNonces = Buffer.alloc(0);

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
    const compressed = content.length <= MAX_COMPRESSED_BYTES ? brotliCompressSync(content, BROTLI) : content;
    const row: BlobRow =
      compressed.length < content.length
        ? { journalId, name, keyId: null, compression: 'br', stored: compressed }
        : { journalId, name, keyId: null, compression: null, stored: content };
    const [current] = this.keys;
    if (current === undefined) return row;
    const nonce = this.#nextNonce();
    const cipher = createCipheriv('aes-256-gcm', current.key, nonce).setAAD(labelOf(row));
    row.keyId = current.id;
    row.stored = Buffer.concat([nonce, cipher.update(row.stored), cipher.final(), cipher.getAuthTag()]);
    return row;
  }

  open(row: BlobRow): Buffer {
    const bytes = this.#decrypt(row);
    return row.compression === null ? bytes : brotliDecompressSync(bytes);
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

  #decrypt(row: BlobRow): Buffer {
    const { keyId, stored } = row;
    const bytes = Buffer.from(stored.buffer, stored.byteOffset, stored.byteLength);
    if (keyId === null) return bytes;
    const key = this.keys.find(({ id }) => id === keyId)?.key;
    if (key === undefined)
      throw new Error(`The journal has data under the encryption key ${keyId}, which is not configured`);
    const decipher = createDecipheriv('aes-256-gcm', key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
    decipher.setAAD(labelOf(row)).setAuthTag(bytes.subarray(-TAG_BYTES));
    try {
      return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
    } catch (error) {
      throw new Error(`The encryption key ${keyId} does not open the journal's data; the key or the data has changed`, {
        cause: error,
      });
    }
  }

  /** Asking for each nonce by itself takes longer than encrypting a message. */
  #nextNonce(): Buffer {
    const nonces = this.#unusedNonces.length > 0 ? this.#unusedNonces : randomBytes(NONCES_AT_ONCE * NONCE_BYTES);
    this.#unusedNonces = nonces.subarray(NONCE_BYTES);
    return nonces.subarray(0, NONCE_BYTES);
  }
}

/** Binds an encrypted blob to its row, so that one moved to another patient's message fails to open. */
function labelOf({ journalId, name, compression }: BlobRow): Buffer {
  return Buffer.from(compression === null ? `${journalId}/${name}` : `${compression}:${journalId}/${name}`);
}
