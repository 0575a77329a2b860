// The commands that work on the journal itself, not through a running gateway.
import { loadConfig, type Config } from '../config/load-config.js';
import type { JournalEvents } from '../journal/drivers/database.js';
import { JOURNAL_FORMAT, migrate } from '../journal/migrations.js';
import { openDatabase, openJournal } from '../journal/open-journal.js';
import { backUp, copyJournal, requireJournalIn } from '../journal/transfer.js';
import { reasonOf } from '../observability/monitor.js';
import { plural, printable, report, type Formatted } from './terminal.js';

export type JournalOptions = Formatted & { config?: string };

const EVENTS: JournalEvents = {
  onFault: (during, error) => console.error(printable(`Fault in ${during}: ${reasonOf(error)}`)),
  onWarning: (reason) => console.error(printable(`Warning: ${reason}`)),
};

function configOf(options: JournalOptions): Config {
  return loadConfig(options.config, process.env);
}

export function backup(file: string, options: JournalOptions): void {
  const { dataDir, databaseUrl } = configOf(options);
  if (databaseUrl !== undefined) throw new Error('The journal is in PostgreSQL; back it up with pg_dump');
  backUp(dataDir, file);
  report(options, { file }, `Wrote ${file}. To restore it, put it in an empty DATA_DIR as journal.db.`);
}

export async function migrateJournal(options: JournalOptions): Promise<void> {
  const config = configOf(options);
  // A gateway makes its own SQLite journal, so a folder without one is a mistake in DATA_DIR.
  if (config.databaseUrl === undefined) requireJournalIn(config.dataDir);
  const database = await openDatabase(config, EVENTS);
  try {
    const from = await migrate(database);
    const done = from === 0 ? 'Created the journal in' : `Migrated the journal from format ${from} to`;
    report(
      options,
      { from, to: JOURNAL_FORMAT },
      from === JOURNAL_FORMAT ? `The journal has the current format, ${from}.` : `${done} format ${JOURNAL_FORMAT}.`,
    );
  } finally {
    await database.close();
  }
}

export async function copyToPostgres(options: JournalOptions): Promise<void> {
  const { dataDir, databaseUrl } = configOf(options);
  if (databaseUrl === undefined) throw new Error('Set DATABASE_URL to the PostgreSQL database to copy into');
  requireJournalIn(dataDir);
  const from = await openDatabase({ dataDir }, EVENTS);
  const to = await openDatabase({ dataDir, databaseUrl }, EVENTS);
  try {
    const rows = await copyJournal(from, to);
    report(
      options,
      { rows },
      `Copied ${plural(rows.messages ?? 0, 'message')} and ${plural(rows.deliveries ?? 0, 'delivery')}. ${dataDir} is unchanged.`,
    );
  } finally {
    await Promise.all([from.close(), to.close()]);
  }
}

export async function rekey(options: JournalOptions): Promise<void> {
  const config = configOf(options);
  const [current] = config.encryptionKeys;
  if (current === undefined) throw new Error('The configuration has no encryptionKeys');
  if (config.databaseUrl === undefined) requireJournalIn(config.dataDir);
  const journal = await openJournal(config, config.encryptionKeys, EVENTS);
  try {
    const parts = await journal.retention.rekey();
    report(
      options,
      { parts, keyId: current.id },
      `Encrypted ${plural(parts, 'part')} anew. Everything is now under the key ${current.id}.`,
    );
  } finally {
    await journal.close();
  }
}
