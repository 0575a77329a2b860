import { v7 as uuid } from 'uuid';
import { DAY, idsOf, knownIdsOf, store, write } from '../support/journal.js';
import { KEEP } from '../support/retention.js';
import { withEachJournal } from './each-journal.js';

const never = new AbortController().signal;

withEachJournal((open) => {
  test('retention takes bodies, then ids, and never what is undelivered or dead', async () => {
    const { journal } = await open();
    const done = await Promise.all(Array.from({ length: 450 }, () => store(journal)));
    const [pending, dead] = [await store(journal), await store(journal)];
    await journal.deliveries.markPublished(idsOf(done.flatMap(({ deliveries }) => deliveries)));
    await journal.deliveries.deadLetter(dead.deliveries[0], { reason: 'rejected' });
    const left = async ({ message }) => [
      Boolean(await journal.messages.blob(message.id, 'message')),
      Boolean(await journal.messages.blob(message.id, 'response')),
      (await knownIdsOf(journal, message)).isHeaderSeen,
    ];
    expect(await journal.retention.sweep(KEEP, never)).toBe(0);
    expect(await journal.retention.sweep(KEEP, never, Date.now() + 31 * DAY)).toBe(450);
    expect(await left(done[449])).toEqual([false, true, true]);
    await journal.retention.sweep(KEEP, never, Date.now() + 91 * DAY);
    expect(await Promise.all([done[449], pending, dead].map(left))).toEqual([
      [false, false, false],
      [true, true, true],
      [true, true, true],
    ]);
  });

  test('retention takes the traces of resends with their original', async () => {
    const { journal } = await open();
    const { message } = await store(journal, write({ queues: [], id: uuid({ msecs: Date.now() - 91 * DAY }) }));
    const { headerId, bundleId } = message;
    await store(journal, write({ queues: [], outcome: 'duplicate', duplicateOf: message.id, headerId, bundleId }));
    await journal.retention.sweep(KEEP, never);
    expect(await knownIdsOf(journal, message)).toEqual({ isHeaderSeen: false, isBundleSeen: false });
  });

  test('rejected messages and refusals are kept within their own bounds', async () => {
    const { journal } = await open();
    const rejected = await Promise.all(
      Array.from({ length: 10 }, () => store(journal, write({ outcome: 'rejected', queues: [] }))),
    );
    await journal.audit.record({ action: 'read', client: 'a', address: '::1', subject: 'message/1' });
    for (let count = 0; count < 5000; count++)
      journal.audit.noteRefusal({ client: null, address: `10.0.0.${count}`, subject: '401' });
    const refusals = await journal.audit.search({ action: 'refused', limit: 500 });
    // All 5,000 are counted on one page of the audit trail.
    expect(refusals.reduce((sum, { times }) => sum + times, 0)).toBe(5000);
    await journal.retention.sweep({ ...KEEP, rejectedCount: 5, refusalCount: 2 }, never);
    expect((await journal.audit.search({ limit: 500 })).map(({ action }) => action)).toEqual([
      'refused',
      'refused',
      'read',
    ]);
    await journal.retention.sweep({ ...KEEP, rejectedBytes: 30 }, never);
    expect(idsOf(await journal.messages.search({ limit: 10 })).reverse()).toEqual(
      rejected.slice(7).map(({ message }) => message.id),
    );
  });
});
