import { knownIdsOf, store, write } from '../../support/journal.js';
import { withEachJournal } from '../each-journal.js';

withEachJournal((open) => {
  test('requests that come together do not need a commit each, and each sees those before it', async () => {
    const { journal, database } = await open();
    let commits = 0;
    const { transaction } = database;
    database.transaction = (...args) => (commits++, transaction.apply(database, args));
    const decisions = await Promise.all(
      Array.from({ length: 20 }, () => write({ headerId: 'h' })).map((own) =>
        journal.intake.record(own.message, 10, ({ sameContent }) => ({ write: sameContent ? undefined : own })),
      ),
    );
    expect(decisions.filter((decision) => decision.write)).toHaveLength(1);
    expect(commits).toBeLessThan(decisions.length);
  });

  test('a large and a small request with the same ids are not both taken for new', async () => {
    const { journal } = await open();
    for (let round = 0; round < 10; round++) {
      const decisions = await Promise.all(
        [10, 1e7].map((bytes) => {
          const own = write({ headerId: `h${round}` });
          return journal.intake.record(own.message, bytes, ({ sameContent }) => ({
            write: sameContent ? undefined : own,
          }));
        }),
      );
      expect(decisions.filter((decision) => decision.write)).toHaveLength(1);
    }
  });

  test('ids are known within their channel, source and client, and only from accepted messages', async () => {
    const { journal } = await open();
    const { message } = await store(journal, write({ client: 'a' }));
    const rejected = await store(journal, write({ outcome: 'rejected', queues: [] }));
    const prior = { id: message.id, responseCode: 'ok', hasOpenCallback: false };
    expect(await knownIdsOf(journal, message)).toEqual({
      isHeaderSeen: true,
      isBundleSeen: true,
      sameContent: prior,
      sameBundle: prior,
    });
    expect(await knownIdsOf(journal, { ...message, bundleId: null, fingerprint: 'other' })).toEqual({
      isHeaderSeen: true,
      isBundleSeen: false,
    });
    for (const identity of [
      { ...message, channel: 'd' },
      { ...message, source: 't' },
      { ...message, client: 'b' },
      rejected.message,
    ]) {
      expect(await knownIdsOf(journal, identity)).toEqual({ isHeaderSeen: false, isBundleSeen: false });
    }
  });

  test.each(['f', null])(
    "a resend's Bundle id leads to its original, with the fingerprint %s on its trace",
    async (fingerprint) => {
      const { journal } = await open();
      const { message } = await store(journal);
      const later = await store(journal, write({ headerId: message.headerId }));
      const trace = { outcome: 'duplicate', duplicateOf: message.id, headerId: message.headerId, bundleId: 'again' };
      await store(journal, write({ ...trace, fingerprint, queues: [] }));
      const { sameContent, sameBundle } = await knownIdsOf(journal, { ...message, bundleId: 'again' });
      expect([sameContent.id, sameBundle.id]).toEqual([later.message.id, message.id]);
      expect((await knownIdsOf(journal, { ...message, bundleId: 'new' })).sameBundle).toBeUndefined();
    },
  );
});
