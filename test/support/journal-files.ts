// Blobs are compressed, so a search of SQLite's files for a patient's text would find nothing even if it is there.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SqliteConnection } from '../../src/journal/drivers/sqlite/connection.js';

const PIECE_BYTES = 24;

export const filesIn = (folder) => Buffer.concat(readdirSync(folder).map((name) => readFileSync(join(folder, name))));

/** The messages' blobs, as they are stored. */
export function blobsIn(folder) {
  const database = new SqliteConnection(join(folder, 'journal.db'), { readonly: true });
  const rows = database
    .prepare(`SELECT message_id, name, key_id, stored FROM parts WHERE length(message_id) = 36`)
    .all();
  database.close();
  return rows.map(([journalId, name, keyId, stored]) => ({ journalId, name, keyId, stored }));
}

/**
 * Gives a test of whether some bytes hold a piece of a message's bodies or issues, as they are stored now. A page may
 * hold only a part of a blob. A piece that another message has too tells nothing, and is left out.
 */
export function traceFinder(folder) {
  const blobs = blobsIn(folder);
  const piecesOf = ({ journalId, stored }) => {
    const others = Buffer.concat(blobs.flatMap((other) => (other.journalId === journalId ? [] : other.stored)));
    return [0.1, 0.3, 0.5, 0.7, 0.9]
      .map((share) => Math.floor(share * (stored.length - PIECE_BYTES)))
      .map((start) => stored.subarray(start, start + PIECE_BYTES))
      .filter((piece) => !others.includes(piece));
  };
  return (bytes, journalIds) =>
    blobs
      .filter(({ journalId, name }) => name !== 'response' && (journalIds?.includes(journalId) ?? true))
      .some((blob) => piecesOf(blob).some((piece) => bytes.includes(piece)));
}
