import fc from 'fast-check';
import { openDatabase, openJournal } from '../../../src/journal/open-journal.js';
import { MAX_WALKED } from '../../../src/journal/deliveries/waiting.js';
import { afterTest, temporaryFolder } from '../../support/cleanup.js';
import { entriesOf, store, write } from '../../support/journal.js';
import { databaseUrl, withPostgres } from '../../support/services.js';

/** `keys` is a text with one letter for each patient. */
function about(keys, changes = {}) {
  const patientKeys = [...keys];
  return { ...write({ patientKeys: patientKeys.join() || null, ...changes }), indexEntries: entriesOf(patientKeys) };
}

function contract(locate) {
  async function open(location) {
    const journal = await openJournal(location ?? (await locate()), []);
    afterTest(() => journal.close().catch(() => {}));
    const fill = async (patients, queue = 'q') => {
      const deliveries = [];
      for (const keys of patients)
        deliveries.push((await store(journal, about(keys, { queues: [queue] }))).deliveries[0]);
      return deliveries;
    };
    const lease = async (more = {}, queue = 'q') =>
      (
        await journal.deliveries.lease(queue, {
          max: 100,
          durationMs: 60_000,
          maxAttempts: 3,
          isOrdered: true,
          ...more,
        })
      ).map(({ id }) => id);
    return { journal, fill, lease };
  }
  const idsOf = (deliveries, ...places) => places.map((at) => deliveries[at].id);

  test('a delivery is given out exactly when no earlier unsettled one shares a patient with it', async () => {
    const { journal, fill, lease } = await open();
    const shares = (one, other) => one === '' || other === '' || [...one].some((key) => other.includes(key));
    let run = 0;
    const messages = fc.array(fc.constantFrom('a', 'a', 'b', 'b', 'c', 'd', 'ab', 'cd', 'bc', ''), {
      minLength: 1,
      maxLength: 12,
    });
    await fc.assert(
      fc.asyncProperty(messages, fc.infiniteStream(fc.nat()), async (patients, picks) => {
        const queue = `q${run++}`;
        const open = (await fill(patients, queue)).map((delivery, at) => ({ delivery, keys: patients[at] }));
        while (open.length > 0) {
          const due = open.filter(
            (own, at) => !own.isLeased && !open.slice(0, at).some(({ keys }) => shares(keys, own.keys)),
          );
          expect(await lease({}, queue)).toEqual(due.map(({ delivery }) => delivery.id));
          for (const own of due) own.isLeased = true;
          const [leased, pick] = [open.filter(({ isLeased }) => isLeased), picks.next().value];
          const [{ delivery }] = open.splice(open.indexOf(leased[pick % leased.length]), 1);
          await (pick % 5
            ? journal.deliveries.acknowledge(delivery.id)
            : journal.deliveries.deadLetter(delivery, { reason: 'rejected' }));
        }
      }),
      { seed: 1, numRuns: 25 },
    );
  });

  test('one that is given back, or whose lease runs out, comes again before those behind it', async () => {
    const { journal, fill, lease } = await open();
    const all = await fill(['a', 'a', 'a']);
    expect(await lease({ durationMs: -1 })).toEqual(idsOf(all, 0));
    expect(await lease()).toEqual(idsOf(all, 0));
    await journal.deliveries.retryLater(all[0], 60_000);
    expect(await lease()).toEqual([]);
    await journal.deliveries.retryLater(all[0], 0);
    expect(await lease({ durationMs: -1 })).toEqual(idsOf(all, 0));
    // Out of tries, but not yet a dead letter.
    expect(await lease()).toEqual([]);
  });

  test("a replayed one waits for the later one that is in a consumer's hands", async () => {
    const { journal, fill, lease } = await open();
    const all = await fill(['a', 'a', 'a']);
    await journal.deliveries.deadLetter(all[0], { reason: 'rejected' });
    expect(await lease()).toEqual(idsOf(all, 1));
    await journal.queues.replay({ state: 'dead' });
    expect(await lease()).toEqual([]);
    await journal.deliveries.acknowledge(all[1].id);
    expect(await lease()).toEqual(idsOf(all, 0));
  });

  test('consumers that ask at once never get two for one patient', async () => {
    const { fill, lease } = await open();
    const all = await fill([...'abababab']);
    const given = await Promise.all(Array.from({ length: 6 }, () => lease({ max: 1 })));
    expect(given.flat().sort()).toEqual(idsOf(all, 0, 1).sort());
  });

  test('a stuck patient holds up no other, however many wait behind it', async () => {
    const { journal, fill, lease } = await open();
    await Promise.all(Array.from({ length: MAX_WALKED + 500 }, () => store(journal, about('a'))));
    expect(await lease({ max: 1 })).toHaveLength(1);
    const others = await fill(['b', 'c']);
    // The first look only gets as far as one look may.
    expect([await lease(), await lease()]).toEqual([[], idsOf(others, 0, 1)]);
  });

  test('only a later delivery for the same patient, gone out on the same queue, overtakes a dead letter', async () => {
    const { journal, fill } = await open();
    const all = await fill(['e', 'a', 'b', 'c', 'd', 'e', '', 'xa', 'b', 'c', '']);
    const [elsewhere] = await fill(['d'], 'other');
    for (const at of [1, 2, 3, 4, 5, 6, 8, 10]) await journal.deliveries.deadLetter(all[at], { reason: 'rejected' });
    for (const { id } of [all[0], all[7], elsewhere]) await journal.deliveries.acknowledge(id);
    const replay = async (options) => {
      const { counts, overtaken } = await journal.queues.replay({ state: 'dead' }, options);
      return [counts.get('q'), overtaken];
    };
    expect([await replay({ isDryRun: true }), await replay({ skipOvertaken: true })]).toEqual([
      [8, 2],
      [6, 2],
    ]);
    expect((await journal.queues.list({ state: 'dead' }, 10)).map(({ id }) => id)).toEqual(idsOf(all, 1, 6));
  });

  test('retention removes a discarded dead letter with its keys, and a second copy from the broker does not revive it', async () => {
    const location = await locate();
    const { journal, fill } = await open(location);
    const [gone, kept] = await fill(['a', 'b']);
    for (const delivery of [gone, kept]) await journal.deliveries.deadLetter(delivery, { reason: 'rejected' });
    await journal.queues.discard({ id: gone.id });
    await journal.deliveries.deadLetter(gone, { reason: 'rejected' });
    await journal.deliveries.markPublished([gone.id]);
    expect((await journal.deliveries.get(gone.id)).state).toBe('discarded');
    const settings = {
      bodyDays: 0,
      duplicateDays: 1,
      rejectedCount: 1,
      rejectedBytes: 1,
      auditDays: 1,
      refusalCount: 1,
    };
    await journal.retention.sweep(settings, new AbortController().signal, Date.now() + 2 * 86_400_000);
    expect(await journal.messages.blob(gone.journalId, 'message')).toBeUndefined();
    await journal.close();
    const database = await openDatabase(location);
    afterTest(() => database.close());
    expect(await database.query('SELECT hash FROM patient_keys')).toEqual([{ hash: 'b' }]);
  });

  test('the sequence rises across queues, past a clock that went back, and in a journal that starts anew', async () => {
    const location = await locate();
    const sequenceIn = async ({ journal, fill }, queue) => (
      await fill(['a'], queue),
      (await journal.deliveries.pending(queue, 1))[0].sequence
    );
    const own = await open(location);
    const sequences = [
      await sequenceIn(own, 'one'),
      await sequenceIn(own, 'two'),
      await sequenceIn(await open(), 'one'),
    ];
    await own.journal.close();
    const database = await openDatabase(location);
    await database.transaction((sql) => sql.query('UPDATE messages SET sequence = sequence + 86400000000'));
    await database.close();
    sequences.push(sequences[1] + 86_400_000_000, await sequenceIn(await open(location), 'three'));
    expect(
      sequences.filter((sequence, at) => !Number.isSafeInteger(sequence) || sequence <= sequences[at - 1]),
    ).toEqual([]);
  });

  test('dead letters form a group while they die on one queue, for one reason, with no pause', async () => {
    const location = await locate();
    const { journal, fill } = await open(location);
    const all = [...(await fill([...'abcdef'])), ...(await fill(['a'], 'other'))];
    for (const [at, delivery] of all.entries())
      await journal.deliveries.deadLetter(delivery, { reason: at === 0 ? 'rejected' : 'exhausted' });
    await journal.close();
    const database = await openDatabase(location);
    for (const [at, time] of [1000, 5000, 1000, 3500, 9000, 9001, 1000].entries())
      await database.transaction((sql) =>
        sql.query('UPDATE deliveries SET settled_at = $2 WHERE id = $1', [all[at].id, time]),
      );
    await database.close();
    const groups = await (await open(location)).journal.queues.deadLetterGroups();
    expect(groups.map(({ count, diedFrom, diedUntil, oldest }) => [count, diedFrom, diedUntil, oldest.id])).toEqual([
      [3, 1000, 5000, all[1].id],
      [2, 9000, 9001, all[4].id],
    ]);
  });
}

describe('on SQLite', () => contract(async () => ({ dataDir: temporaryFolder() })));
withPostgres('on PostgreSQL', () => contract(async () => ({ databaseUrl: await databaseUrl() })));
