import { DAY, store, write } from '../../support/journal.js';
import { withEachJournal } from '../each-journal.js';

withEachJournal((open) => {
  test('search filters and pages, newest first', async () => {
    const { journal } = await open();
    const all = [
      await store(journal),
      await store(journal, write({ event: 'F', source: "o'brien" })),
      await store(journal, write({ outcome: 'rejected' })),
    ];
    const find = async (filter) =>
      (await journal.messages.search({ limit: 10, ...filter })).map(({ id }) =>
        all.findIndex(({ message }) => message.id === id),
      );
    const filters = [
      {},
      { limit: 2 },
      { before: all[1].message.id },
      { event: 'F' },
      { source: "o'brien" },
      { outcome: 'rejected' },
      { id: all[0].message.headerId },
      { id: all[2].deliveries[0].id },
      { until: Date.now() - DAY },
      { since: Date.now() - DAY, outcome: 'accepted' },
    ];
    expect(await Promise.all(filters.map(find))).toEqual([[2, 1, 0], [2, 1], [0], [1], [1], [2], [0], [2], [], [1, 0]]);
  });

  test('broken rules are counted by source', async () => {
    const { journal } = await open();
    const breaches = [{ rule: 'required', element: 'Patient.id', effect: 'waived' }];
    await Promise.all([store(journal, write({ breaches })), store(journal, write({ breaches }))]);
    const last = await store(journal, write({ breaches }));
    expect(await journal.messages.ruleCounts(Date.now() - DAY)).toEqual([
      { ...breaches[0], channel: 'c', source: 's', messages: 3, reprocessed: 0, lastMessageId: last.message.id },
    ]);
  });
});
