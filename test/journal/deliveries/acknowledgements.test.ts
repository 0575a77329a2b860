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

  test('acknowledgements that arrive during a commit share the next one', async () => {
    const { ids, commits, acknowledge, states } = await withDeliveries(5);
    const first = acknowledge(ids[0]);
    await Promise.resolve();
    expect(commits).toHaveBeenCalledTimes(1);
    await Promise.all([first, ...ids.slice(1, 4).map(acknowledge)]);
    expect(commits).toHaveBeenCalledTimes(2);
    expect(await states()).toEqual([...Array(4).fill('delivered'), 'pending']);
  });

  test('a commit that fails is reported to all who share it, and not to later ones', async () => {
    const { ids, commits, acknowledge, states } = await withDeliveries(3);
    commits.mockRejectedValueOnce(new Error('Down'));
    const results = await Promise.allSettled(ids.slice(0, 2).map(acknowledge));
    expect(results.map(({ reason }) => reason?.message)).toEqual(['Down', 'Down']);
    await acknowledge(ids[2]);
    expect(await states()).toEqual(['pending', 'pending', 'delivered']);
  });
});
