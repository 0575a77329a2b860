// What the thread of Checkpoints runs.
import { parentPort, workerData } from 'node:worker_threads';
import type { CheckpointResult } from './checkpoints.js';
import { SqliteConnection } from './connection.js';

let db: SqliteConnection | undefined;

function checkpoint(): CheckpointResult {
  const started = performance.now();
  try {
    db ??= new SqliteConnection(workerData as string, { fileMustExist: true });
    db.exec('PRAGMA synchronous = FULL; PRAGMA checkpoint_fullfsync = ON; PRAGMA wal_checkpoint(PASSIVE)');
    return { ms: performance.now() - started };
  } catch (error) {
    // The driver's errors lose their text on the way to another thread.
    return { fault: (error as Error).message };
  }
}

parentPort?.on('message', (order: 'checkpoint' | 'close') => {
  if (order === 'checkpoint') return parentPort?.postMessage(checkpoint());
  db?.close();
  parentPort?.close();
});
