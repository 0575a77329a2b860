import { randomBytes } from 'node:crypto';
import { DAY, idsOf, LEASE, store } from '../../support/journal.js';
import { withEachJournal } from '../each-journal.js';

withEachJournal((open) => {
  test('a delivery has the same body fresh from its commit and read back from the disk', async () => {
    const { journal } = await open(undefined, [{ id: 'k', key: randomBytes(32) }]);
    const first = await store(journal);
    await journal.deliveries.pending('q', 10);
    const second = await store(journal);
    expect((await journal.deliveries.pending('q', 10)).map(({ body }) => body)).toEqual(
      [first, second].map(({ blobs }) => blobs.get('message')),
    );
  });

  test('leases taken at once never overlap', async () => {
    const { journal } = await open();
    const stored = await Promise.all(Array.from({ length: 30 }, () => store(journal)));
    const leased = await Promise.all(Array.from({ length: 6 }, () => journal.deliveries.lease('q', LEASE)));
    expect(idsOf(leased.flat()).sort()).toEqual(idsOf(stored.flatMap(({ deliveries }) => deliveries)).sort());
  });

  test("the relay's late mark does not bring a dead letter back, and a replay does", async () => {
    const { journal } = await open();
    const [delivery] = (await store(journal)).deliveries;
    await journal.deliveries.deadLetter(delivery, { reason: 'rejected' });
    await journal.deliveries.markPublished([delivery.id]);
    expect(await journal.queues.states([])).toEqual([
      { name: 'q', pending: 0, oldestAt: null, inHand: 0, carried: 0, oldestHandedAt: null, dead: 1, isPaused: false },
    ]);
    const counts = async (selection, isDryRun) =>
      Object.fromEntries((await journal.queues.replay({ state: 'dead', ...selection }, { isDryRun })).counts);
    expect([
      await counts({ event: 'other' }),
      await counts({ since: Date.now() + DAY }),
      await counts({ queue: 'q' }, true),
      await counts({ event: 'E' }),
      await counts({}),
    ]).toEqual([{}, {}, { q: 1 }, { q: 1 }, {}]);
    expect(idsOf(await journal.deliveries.pending('q', 10))).toEqual([delivery.id]);
  });

  test('a paused queue gives nothing until it is resumed', async () => {
    const { journal } = await open();
    await store(journal);
    await journal.queues.setPaused('q', true);
    expect([await journal.deliveries.pending('q', 10), await journal.deliveries.lease('q', LEASE)]).toEqual([[], []]);
    await journal.queues.setPaused('q', false);
    expect(await journal.deliveries.lease('q', LEASE)).toHaveLength(1);
  });
});
