// What the thread of Checkpoints runs.
import { parentPort, workerData } from 'node:worker_threads';
import Sqlite from 'better-sqlite3';

const db = new Sqlite(workerData as string, { fileMustExist: true });
db.exec('PRAGMA synchronous = FULL; PRAGMA checkpoint_fullfsync = ON');

parentPort?.on('message', (order: 'checkpoint' | 'close') => {
  if (order === 'close') {
    db.close();
    parentPort?.close();
    return;
  }
  try {
    db.pragma('wal_checkpoint(PASSIVE)');
  } catch {
    // A full or failing disk shows in the writer's next commit.
  }
  parentPort?.postMessage('copied');
});
