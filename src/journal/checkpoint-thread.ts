// Copies SQLite's write-ahead log into the main file on a thread of its own. The writer's own checkpoints, which are
// what lets the log start over, then find little left to do and hold up no request.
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
});
