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
    const journal = await Journal.open(database);
    afterTest(() => journal.close());
    return { journal, database };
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
    const own = write({ source: null });
    const failing = journal.intake.record(own.message, 10, () => {
      later = store(journal);
      return { write: own };
    });
    await expect(failing).rejects.toMatchObject({ message: expect.stringMatching(/null/i) });
    const { message } = await later;
    expect(await journal.messages.get(message.id)).toMatchObject({ outcome: 'accepted' });
  });

  test('a commit whose answer is lost is not made again', async () => {
    const { journal, database } = await open();
    const transaction = database.transaction.bind(database);
    database.transaction = async (work) => {
      database.transaction = transaction;
      await transaction(work);
      throw new Error('the answer was lost');
    };
    const reject = () => {
      const identity = write().message;
      return journal.intake.record(identity, 10, () => ({ write: write({ outcome: 'rejected', queues: [] }) }));
    };
    const results = await Promise.allSettled([reject(), reject()]);
    expect(results.map(({ reason }) => reason?.message)).toEqual(['the answer was lost', 'the answer was lost']);
    expect(await database.query('SELECT 1 FROM messages')).toHaveLength(2);
  });

  test('when a table takes no writes, all fail without each being tried again', async () => {
    const { journal, database } = await open();
    await database.query('DROP TABLE deliveries');
    let decisions = 0;
    const record = (own) => journal.intake.record(own.message, 10, () => (decisions++, { write: own }));
    const results = await Promise.allSettled([write(), write(), write()].map(record));
    expect([results.map(({ status }) => status), decisions]).toEqual([['rejected', 'rejected', 'rejected'], 3]);
  });
});
