import { jest } from '@jest/globals';
import { Journal } from '../../../src/journal/journal.js';
import { openDatabase } from '../../../src/journal/open-journal.js';
import { afterTest } from '../../support/cleanup.js';
import { store } from '../../support/journal.js';
import { withEachDatabase } from '../../support/services.js';

withEachDatabase((locate) => {
  async function withDeliveries(count) {
    const { DATA_DIR, DATABASE_URL } = await locate();
    const database = await openDatabase({ dataDir: DATA_DIR, databaseUrl: DATABASE_URL });
    const journal = await Journal.open(database);
    afterTest(() => journal.close());
    const ids = [];
    while (ids.length < count) ids.push((await store(journal)).deliveries[0].id);
    return {
      ids,
      commits: jest.spyOn(database, 'transaction'),
      acknowledge: (id) => journal.deliveries.acknowledge(id),
      states: () => Promise.all(ids.map(async (id) => (await journal.deliveries.get(id)).state)),
    };
  }

  test('acknowledgements that arrive during a commit are all stored, and do not need a commit each', async () => {
    const { ids, commits, acknowledge, states } = await withDeliveries(5);
    const first = acknowledge(ids[0]);
    await Promise.resolve();
    await Promise.all([first, ...ids.slice(1, 4).map(acknowledge)]);
    expect(await states()).toEqual([...Array(4).fill('delivered'), 'pending']);
    expect(commits.mock.calls.length).toBeLessThan(4);
  });

  test('when a commit fails, exactly the acknowledgements that were not stored fail, and later ones do not', async () => {
    const { ids, commits, acknowledge, states } = await withDeliveries(3);
    commits.mockRejectedValueOnce(new Error('Down'));
    const results = await Promise.allSettled(ids.slice(0, 2).map(acknowledge));
    expect(results[0].reason.message).toBe('Down');
    await acknowledge(ids[2]);
    const told = results.map(({ status }) => (status === 'rejected' ? 'pending' : 'delivered'));
    expect(await states()).toEqual([...told, 'delivered']);
  });
});
