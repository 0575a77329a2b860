import { STEP_MS } from '../../../src/journal/deliveries/broker-marks.js';
import { Journal } from '../../../src/journal/journal.js';
import { openDatabase } from '../../../src/journal/open-journal.js';
import { afterTest, temporaryFolder } from '../../support/cleanup.js';
import { store, write } from '../../support/journal.js';
import { databaseUrl, withPostgres } from '../../support/services.js';

const KEEP = { bodyDays: 0, duplicateDays: 90, rejectedCount: 9, rejectedBytes: 1e9, auditDays: 9, refusalCount: 9 };

function tests(locate) {
  /** Three messages, published to the queue `q` at the times 1, 2 and 3. */
  async function published() {
    const database = await openDatabase(await locate());
    const journal = await Journal.open(database);
    afterTest(() => journal.close());
    const publish = async ({ deliveries: [{ id }] }, at) => {
      await journal.deliveries.markPublished([id]);
      await database.transaction((sql) => sql.query('UPDATE deliveries SET settled_at = $2 WHERE id = $1', [id, at]));
    };
    const stored = [await store(journal), await store(journal), await store(journal)];
    for (const [at, own] of stored.entries()) await publish(own, at + 1);
    let at = STEP_MS;
    /** RabbitMQ gives these figures at each of some steps. */
    const see = async (steps, ready, consumers, more) => {
      for (let step = 0; step < steps; step++)
        await journal.brokerMarks.note('q', { ready, consumers, at: (at += STEP_MS), ...more?.(at) });
    };
    const kept = async (hasBroker = true) => {
      await journal.retention.sweep({ ...KEEP, hasBroker }, new AbortController().signal, Date.now() + 1000);
      return (await database.query('SELECT has_body FROM messages ORDER BY id')).map(({ hasBody }) => hasBody);
    };
    return { journal, stored, publish, see, kept };
  }

  test('all is kept while the depth is unknown, and nothing once there is no broker', async () => {
    const { kept } = await published();
    expect([await kept(), await kept(false)]).toEqual([
      [1, 1, 1],
      [0, 0, 0],
    ]);
  });

  test('a queue that stays empty with no consumer holds nothing back, but one such answer is not believed', async () => {
    const { journal, see, kept, publish } = await published();
    await publish(await store(journal, write({ queues: ['other'] })), 1);
    await see(5, 0, 0, (at) => ({ blankSince: at }));
    expect([await kept(), await journal.brokerMarks.unclearedQueues()]).toEqual([
      [1, 1, 1, 1],
      ['q', 'other'],
    ]);
    await see(1, 0, 0, (at) => ({ blankSince: at - 10_000 }));
    expect([await kept(), await journal.brokerMarks.unclearedQueues()]).toEqual([[0, 0, 0, 1], ['other']]);
  });

  test('in a queue that is never empty, what was handed out goes after time to acknowledge it', async () => {
    const { see, kept } = await published();
    await see(2, 1, 1);
    await see(3, 1, 1, () => ({ at: 3 * STEP_MS + 1 }));
    expect(await kept()).toEqual([1, 1, 1]);
    await see(1, 1, 1);
    expect(await kept()).toEqual([0, 0, 1]);
  });

  test('what a consumer gave back as it died is kept, also in the first hours of the next consumer', async () => {
    const { see, kept } = await published();
    await see(1, 0, 1);
    await see(9, 1, 0);
    await see(1, 0, 1);
    expect(await kept()).toEqual([1, 1, 1]);
  });

  test('a replayed delivery waits at the back of its queue', async () => {
    const { journal, stored, publish, see, kept } = await published();
    await journal.queues.replay({ state: 'delivered', id: stored[0].deliveries[0].id });
    await publish(stored[0], 4);
    await see(3, 1, 1);
    expect(await kept()).toEqual([1, 0, 0]);
  });

  test('a queue that looked empty and then shows its messages holds them back again', async () => {
    const { see, kept } = await published();
    await see(1, 0, 0, (at) => ({ blankSince: at - 10_000 }));
    await see(1, 2, 0);
    expect(await kept()).toEqual([0, 1, 1]);
  });
}

describe('retention with a broker, on SQLite', () => tests(() => ({ dataDir: temporaryFolder() })));
withPostgres('retention with a broker, on PostgreSQL', () => tests(async () => ({ databaseUrl: await databaseUrl() })));
