import fc from 'fast-check';
import { Journal } from '../../../src/journal/journal.js';
import { openDatabase } from '../../../src/journal/open-journal.js';
import { afterTest } from '../../support/cleanup.js';
import { store, write } from '../../support/journal.js';
import { withEachDatabase } from '../../support/services.js';

const CAUSES = {
  none: (journal, own) => store(journal, own),
  'the database refuses a row': (journal, own) => store(journal, { ...own, message: { ...own.message, source: null } }),
  'the decision throws': (journal, own) =>
    journal.intake.record(own.message, 10, () => {
      throw new Error('undecided');
    }),
};

withEachDatabase((locate) => {
  async function open() {
    const { DATA_DIR: dataDir, DATABASE_URL: databaseUrl } = await locate();
    const database = await openDatabase({ dataDir, databaseUrl });
    const faults = [];
    const journal = await Journal.open(database, [], { onFault: (_during, error) => faults.push(error.message) });
    afterTest(() => journal.close());
    return { journal, database, faults };
  }

  test('a message that cannot be stored fails alone, and the others are stored once and in order', async () => {
    const { journal, database } = await open();
    const cause = fc.constantFrom('none', 'none', 'none', ...Object.keys(CAUSES));
    const property = fc.asyncProperty(fc.array(cause, { minLength: 1, maxLength: 9 }), async (causes) => {
      const writes = causes.map(() => write());
      const results = await Promise.allSettled(causes.map((name, at) => CAUSES[name](journal, writes[at])));
      expect(results.map(({ status }) => status)).toEqual(
        causes.map((name) => (name === 'none' ? 'fulfilled' : 'rejected')),
      );
      const ids = writes.map(({ message }) => message.id);
      const stored = await database.query('SELECT message_id FROM deliveries WHERE message_id = ANY($1) ORDER BY seq', [
        ids,
      ]);
      expect(stored.map(({ journalId }) => journalId)).toEqual(ids.filter((_, at) => causes[at] === 'none'));
    });
    await fc.assert(property, { seed: 7, numRuns: 15 });
  });

  test('those that come while a message fails are stored', async () => {
    const { journal } = await open();
    let later;
    const failing = journal.intake.record(write().message, 10, () => {
      later = store(journal);
      throw new Error('undecided');
    });
    await expect(failing).rejects.toThrow('undecided');
    const { message } = await later;
    expect(await journal.messages.get(message.id)).toMatchObject({ outcome: 'accepted' });
  });

  test('when a commit gets through and still fails, its messages are known the second time, and the fault is told', async () => {
    const { journal, database, faults } = await open();
    const transaction = database.transaction.bind(database);
    database.transaction = async (work) => {
      database.transaction = transaction;
      await transaction(work);
      throw new Error('the answer was lost');
    };
    const record = (own) =>
      journal.intake.record(own.message, 10, ({ sameBundle }) => (sameBundle ? { isResend: true } : { write: own }));
    expect(await Promise.all([record(write()), record(write())])).toEqual([{ isResend: true }, { isResend: true }]);
    expect([(await database.query('SELECT 1 FROM deliveries')).length, faults]).toEqual([2, ['the answer was lost']]);
  });

  test('when the journal takes no writes, all fail without each being tried again', async () => {
    const { journal, database } = await open();
    await database.query('DROP TABLE parts');
    let decisions = 0;
    const record = (own) => journal.intake.record(own.message, 10, () => (decisions++, { write: own }));
    const results = await Promise.allSettled([write(), write(), write()].map(record));
    expect([results.map(({ status }) => status), decisions]).toEqual([['rejected', 'rejected', 'rejected'], 3]);
    expect(await journal.isUp()).toBe(false);
  });
});
