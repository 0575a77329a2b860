import { triesOf } from '../../../src/journal/deliveries/tries.js';
import { Journal } from '../../../src/journal/journal.js';
import { openDatabase } from '../../../src/journal/open-journal.js';
import { afterTest } from '../../support/cleanup.js';
import { store, write } from '../../support/journal.js';
import { withEachDatabase } from '../../support/services.js';

withEachDatabase((locate) => {
  /** The state of a delivery, published at the time 100, after the journal is told twice that it died at 200. */
  async function stateAfterDeath({ delivery = {}, message = {}, death = {} }) {
    const { DATA_DIR, DATABASE_URL } = await locate();
    const journal = await Journal.open(await openDatabase({ dataDir: DATA_DIR, databaseUrl: DATABASE_URL }));
    afterTest(() => journal.close());
    const own = write(message);
    const { id } = Object.assign(own.deliveries[0], { state: 'delivered', settledAt: 100, replays: 1, ...delivery });
    await store(journal, own);
    const died = { id, replays: 1, reason: 'exhausted', at: 200, ...death };
    const recovered = await journal.lostDeadLetters.recover([{ ...died, id: 'unknown' }, died, died]);
    const { state, reason, ...rest } = await journal.deliveries.get(id);
    return { state, reason, recovered: recovered.length, tries: triesOf(rest).length };
  }

  test.each([
    ['died after it was published', {}],
    ['was replayed after the backup, and died then', { death: { replays: 2 } }],
  ])('a delivery that %s becomes a dead letter again', async (_name, changes) => {
    expect(await stateAfterDeath(changes)).toEqual({ state: 'dead', reason: 'exhausted', recovered: 1, tries: 1 });
  });

  test.each([
    ['has been replayed since', 'delivered', { delivery: { replays: 2 } }],
    ['was pending in the backup, and has been sent again', 'delivered', { delivery: { settledAt: 300 } }],
    ['is pending', 'pending', { delivery: { state: 'pending', settledAt: null } }],
    ['has been discarded', 'discarded', { delivery: { state: 'discarded' } }],
    ['belongs to an erased message', 'delivered', { message: { erasedAt: 150 } }],
  ])('a death is ignored if its delivery %s', async (_name, state, changes) => {
    expect(await stateAfterDeath(changes)).toEqual({ state, reason: null, recovered: 0, tries: 0 });
  });
});
