import { idsOf, LEASE, store, write } from '../../support/journal.js';
import { withEachJournal } from '../each-journal.js';

withEachJournal((open) => {
  test("the first reply settles a message, and only a real one replaces the gateway's error", async () => {
    const { journal } = await open();
    const { message } = await store(journal, write({ responseCode: null, replyDueAt: 1, expectsReply: 1 }));
    expect(idsOf(await journal.responses.overdue())).toEqual([message.id]);
    const results = [];
    for (const [text, isStandIn] of [
      ['a', true],
      ['b', true],
      ['c', false],
      ['d', false],
      ['e', true],
    ]) {
      results.push(
        await journal.responses.settle(message.id, {
          code: 'ok',
          response: Buffer.from(text),
          isStandIn,
          isWanted: true,
        }),
      );
    }
    expect([results, String(await journal.messages.blob(message.id, 'response'))]).toEqual([
      [true, false, true, false, false],
      'c',
    ]);
  });

  test.each([true, false])(
    'a late reply is called back, whether its stand-in was wanted (%s) or not',
    async (isWanted) => {
      const { journal } = await open();
      const own = write({ responseCode: null, replyDueAt: 1 });
      Object.assign(own.deliveries[0], { url: 'u', blob: 'response', state: 'waiting' });
      await store(journal, own);
      const settle = (code, more) =>
        journal.responses.settle(own.message.id, { code, response: Buffer.from(code), ...more });
      await settle('transient-error', { isStandIn: true, isWanted });
      const underWay = await journal.deliveries.lease('q', LEASE);
      await settle('ok', { isStandIn: false, isWanted: true });
      for (const { id } of underWay) await journal.deliveries.acknowledge(id);
      const bodies = [...underWay, ...(await journal.deliveries.lease('q', LEASE))].map(({ body }) => String(body));
      expect(bodies).toEqual(isWanted ? ['transient-error', 'ok'] : ['ok']);
    },
  );
});
