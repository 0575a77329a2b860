import fc from 'fast-check';
import { jest } from '@jest/globals';
import { DRAIN_MS } from '../../../src/journal/deliveries/choice.js';
import { isFailing } from '../../../src/journal/deliveries/standing.js';
import { MAX_TRIES, triesOf } from '../../../src/journal/deliveries/tries.js';
import { openDatabase, openJournal } from '../../../src/journal/open-journal.js';
import { afterTest } from '../../support/cleanup.js';
import { store, write } from '../../support/journal.js';
import { withEachDatabase } from '../../support/services.js';

const RETRY = { attempts: 2, firstDelayMs: 1000, maxDelayMs: 8000 };
const [DONE, FAILED, CRASHED] = [{ kind: 'done' }, { kind: 'retry' }, { kind: 'retry', isCrash: true }];

withEachDatabase((locate) => {
  /** The journal's clock stands still until `wait` moves it. `keys` is a text with one letter for each patient. */
  async function open() {
    const { DATA_DIR: dataDir, DATABASE_URL: databaseUrl } = await locate();
    const journal = await openJournal({ dataDir, databaseUrl }, []);
    afterTest(() => journal.close().catch(() => {}));
    let now = Date.now();
    const clock = jest.spyOn(Date, 'now').mockImplementation(() => now);
    afterTest(() => clock.mockRestore());
    const queueOf = (queue, retry = RETRY) => ({
      async fill(...patients) {
        const writes = patients.map((keys) => write({ patientKeys: [...keys].join() || null, queues: [queue] }));
        await Promise.all(writes.map((own) => store(journal, own)));
        return writes.map(({ deliveries }) => deliveries[0].id);
      },
      take: async (more) =>
        (await journal.tracking.handOut(queue, { isOrdered: true, retry, max: 100, leaseMs: 1e9, ...more })).deliveries,
      settle: async (delivery, outcome) =>
        (await journal.tracking.settle({ delivery, receipt: delivery.receipt, outcome, retry }))?.state,
      isFailing: async () => isFailing(await journal.tracking.standingOf(queue)),
    });
    return { journal, location: { dataDir, databaseUrl }, wait: (ms) => (now += ms), queueOf, ...queueOf('q') };
  }
  const idsOf = (deliveries) => deliveries.map(({ id }) => id);

  test('a delivery goes out exactly when no earlier open one is related, however the waiting ones are lined up', async () => {
    const { journal, queueOf } = await open();
    const shares = (one, other) => one === '' || other === '' || [...one].some((key) => other.includes(key));
    const keys = fc.constantFrom(...'aaaaaabbbc', 'ab', 'ab', 'ab', 'ab', 'cd', 'd', 'bc');
    const runs = fc.array(
      fc.tuple(fc.oneof({ arbitrary: keys, weight: 20 }, fc.constant('')), fc.constantFrom(1, 1, 9)),
      {
        minLength: 4,
        maxLength: 8,
      },
    );
    let run = 0;
    await fc.assert(
      fc.asyncProperty(runs, fc.infiniteStream(fc.nat()), async (toCome, picks) => {
        const { fill, take, settle } = queueOf(`q${run++}`);
        const [waiting, left] = [[], [...toCome]];
        while (waiting.length + left.length > 0) {
          const pick = picks.next().value;
          if (left.length > 0 && (waiting.length === 0 || pick % 2 === 0)) {
            const [own, count] = left.shift();
            waiting.push(...(await fill(...Array(count).fill(own))).map((id) => ({ id, keys: own })));
          }
          const due = waiting.filter(
            (own, at) => !own.inHand && !waiting.slice(0, at).some((earlier) => shares(earlier.keys, own.keys)),
          );
          const taken = await take();
          expect(idsOf(taken)).toEqual(idsOf(due));
          for (const [at, own] of due.entries()) own.inHand = taken[at];
          const among = pick % 7 === 0 ? waiting : waiting.filter(({ inHand }) => inHand);
          const [{ id, inHand }] = waiting.splice(waiting.indexOf(among[pick % among.length]), 1);
          if (inHand) await settle(inHand, pick % 5 === 0 ? { kind: 'rejected' } : DONE);
          else await journal.queues.discard({ id, state: 'pending' });
        }
      }),
      { seed: 1, numRuns: 10 },
    );
  });

  test('through outages and crashes of any length only bad deliveries die, and the good ones end in order', async () => {
    const { queueOf, wait } = await open();
    const messages = fc.array(
      fc.tuple(fc.constantFrom(...'abcd'), fc.constantFrom('good', 'good', 'good', 'throws', 'kills')),
      {
        minLength: 1,
        maxLength: 8,
      },
    );
    const outage = fc.record({
      from: fc.nat(4),
      length: fc.nat(25),
      kind: fc.constantFrom(FAILED, CRASHED, { kind: 'unavailable' }),
    });
    let run = 0;
    await fc.assert(
      fc.asyncProperty(messages, outage, fc.constantFrom(1, 3), async (sent, { from, length, kind }, attempts) => {
        const { fill, take, settle } = queueOf(`q${run++}`, { ...RETRY, attempts });
        const ids = await fill(...sent.map(([patient]) => patient));
        const natureOf = ({ id }) => sent[ids.indexOf(id)]?.[1] ?? 'good';
        const ends = new Map();
        for (let round = 0; !ids.every((id) => ends.has(id)); round++) {
          expect(round).toBeLessThan(400);
          // Other patients' traffic, with a key that no other has.
          if (round % 2 === 0) await fill(String.fromCharCode(0x100 + round));
          const taken = await take();
          const isDown = round >= from && round < from + length;
          const isKilled = taken.some((own) => natureOf(own) === 'kills');
          for (const own of taken) {
            const outcome = isDown ? kind : isKilled ? CRASHED : natureOf(own) === 'good' ? DONE : FAILED;
            const state = await settle(own, outcome);
            if (state !== 'pending') ends.set(own.id, state);
          }
          wait(4000);
        }
        for (const [id, state] of ends) expect(state).toBe(natureOf({ id }) === 'good' ? 'delivered' : 'exhausted');
        for (const patient of 'abcd') {
          const own = ids.filter((_, at) => sent[at][0] === patient);
          expect([...ends.keys()].filter((id) => own.includes(id))).toEqual(own);
        }
      }),
      { seed: 1, numRuns: Number(process.env.FUZZ_RUNS ?? 10), endOnFailure: true },
    );
  });

  test('an outage does not kill a delivery that failed once before it, while others still succeeded', async () => {
    const { queueOf, wait } = await open();
    const { fill, take, settle } = queueOf('q', { ...RETRY, attempts: 3 });
    await fill('a');
    await settle((await take())[0], FAILED);
    await fill('b');
    await settle((await take())[0], DONE);
    for (let tries = 0; tries < 4; tries++) {
      wait(RETRY.maxDelayMs);
      expect(await settle((await take())[0], FAILED)).toBe('pending');
    }
  });

  test('outages with one success between them kill no delivery, and a bad one dies after them', async () => {
    const { fill, take, settle, wait, isFailing } = await open();
    const next = async () => (wait(RETRY.maxDelayMs), (await take({ max: 1 }))[0]);
    const [oldest] = await fill('a');
    for (const [probed, succeeding] of ['bc', 'de', 'fg']) {
      while (!(await isFailing())) expect(await settle(await next(), FAILED)).toBe('pending');
      await fill(probed);
      expect(await settle(await next(), FAILED)).toBe('pending');
      await fill(succeeding);
      await settle(await next(), DONE);
    }
    const again = await next();
    expect([again.id, await settle(again, FAILED)]).toEqual([oldest, 'pending']);
    await settle((await take({ max: 1 }))[0], DONE);
    expect(await settle(await next(), FAILED)).toBe('exhausted');
  });

  test('a delivery that went out beside the last success before an outage does not die of the next outage', async () => {
    const { queueOf, wait } = await open();
    const { fill, take, settle } = queueOf('q', { ...RETRY, attempts: 3 });
    const next = async () => (wait(RETRY.maxDelayMs), (await take({ max: 1 }))[0]);
    const endOutage = async (probed, succeeding) => {
      await fill(probed);
      await settle(await next(), FAILED);
      await fill(succeeding);
      await settle(await next(), DONE);
      wait(RETRY.maxDelayMs);
    };
    const [oldest] = await fill(...'abcd');
    for (const own of await take()) await settle(own, FAILED);
    await endOutage('e', 'f');
    const together = await take();
    await settle(together.pop(), DONE);
    for (const own of together) await settle(own, FAILED);
    await endOutage('g', 'h');
    const again = await next();
    expect([again.id, await settle(again, FAILED)]).toEqual([oldest, 'pending']);
  });

  test('a bad delivery dies in the end, though new bad ones look like one outage after another', async () => {
    const { fill, take, settle, wait, isFailing } = await open();
    const next = async () => (wait(RETRY.maxDelayMs), (await take({ max: 1 }))[0]);
    const [oldest] = await fill('a');
    let stateOfOldest;
    for (let round = 0; round < 20; round++) {
      while (!(await isFailing())) {
        const own = await next();
        const state = await settle(own, FAILED);
        if (own.id === oldest) stateOfOldest = state;
      }
      for (const [at, outcome] of [FAILED, DONE].entries()) {
        await fill(String.fromCharCode(0x100 + 2 * round + at));
        await settle(await next(), outcome);
      }
    }
    expect(stateOfOldest).toBe('exhausted');
  });

  test.each([
    ['names no receipt, of a delivery that went out once', 'exhausted', [], false],
    ['names its receipt, of a delivery that went out twice', 'exhausted', ['lapse', 'take'], true],
    ['names no receipt, of a delivery that went out twice', 'pending', ['lapse', 'take'], false],
    ['names no receipt, of a delivery that was replayed', 'pending', ['replay', 'take'], false],
  ])('after a success that %s, one that fails its last try is %s', async (_, state, steps, namesReceipt) => {
    const { journal, fill, take, settle, wait } = await open();
    await fill('a');
    await settle((await take())[0], FAILED);
    await fill('b');
    let [other] = await take();
    const does = {
      lapse: () => settle(other, CRASHED),
      take: async () => ([other] = await take()),
      replay: async () => {
        await settle(other, { kind: 'rejected' });
        await journal.queues.replay({ state: 'dead' });
      },
    };
    for (const step of steps) await does[step]();
    await settle({ ...other, receipt: namesReceipt ? other.receipt : null }, DONE);
    wait(RETRY.maxDelayMs);
    expect(await settle((await take())[0], FAILED)).toBe(state);
  });

  test('a failing queue sends one at a time, at growing delays, taking patients in turn, and spends no tries', async () => {
    const { journal, fill, take, settle, wait, isFailing } = await open();
    const ids = await fill(...'abcd');
    for (const own of await take()) await settle(own, FAILED);
    expect(await isFailing()).toBe(true);
    const probes = [];
    while (probes.length < 6) {
      let waited = 0;
      let taken;
      for (; (taken = await take()).length === 0; waited += 1000) wait(1000);
      expect([taken.length, await take()]).toEqual([1, []]);
      probes.push([ids.indexOf(taken[0].id), waited]);
      await settle(taken[0], FAILED);
    }
    expect(probes.join(' ')).toBe('0,1000 1,2000 2,4000 3,8000 0,8000 1,8000');
    expect((await journal.deliveries.getEach(ids)).map(({ spent }) => spent)).toEqual([1, 1, 1, 0]);
  });

  test("a new patient does not wait for a lone bad delivery's long delay, whose history is bounded", async () => {
    const { journal, fill, take, settle, wait } = await open();
    const [bad] = await fill('a');
    for (let tries = 0; tries < MAX_TRIES + 3; tries++) {
      wait(RETRY.maxDelayMs);
      expect(await settle((await take())[0], FAILED)).toBe('pending');
    }
    const others = await fill('b');
    wait(RETRY.firstDelayMs);
    expect(idsOf(await take())).toEqual(others);
    const tries = triesOf(await journal.deliveries.get(bad));
    expect([tries.length, tries.at(-1).at - tries[0].at]).toEqual([MAX_TRIES, (MAX_TRIES - 1) * RETRY.maxDelayMs]);
  });

  test('a suspect waits to be alone, but a delivery that hangs does not stop the queue', async () => {
    const { fill, take, settle, wait } = await open();
    const [, suspect] = await fill('a', 'b');
    const [, first] = await take();
    await settle(first, CRASHED);
    await settle((await take())[0], CRASHED);
    const later = await fill('c');
    wait(RETRY.firstDelayMs);
    expect(await take()).toEqual([]);
    wait(DRAIN_MS);
    // What still waits in RabbitMQ does not hang.
    expect(await take({ waitedAt: Date.now() })).toEqual([]);
    const taken = await take();
    expect([idsOf(taken), taken[0].handedAs]).toEqual([[suspect, ...later], null]);
  });

  test('what RabbitMQ has not confirmed goes again under the same receipt, unless the queue is paused', async () => {
    const { journal, fill, take } = await open();
    const forBroker = { leaseMs: undefined, maxInHand: 2 };
    await fill(...'abc');
    const [first, second] = await take(forBroker);
    await journal.tracking.markCarried([first]);
    await journal.queues.setPaused('q', true);
    expect(await take(forBroker)).toEqual([]);
    await journal.queues.setPaused('q', false);
    expect(await take(forBroker)).toMatchObject([{ id: second.id, receipt: second.receipt, attempts: 1 }]);
    await journal.tracking.markCarried([second]);
    expect([await take(forBroker), first.receipt === second.receipt]).toEqual([[], false]);
  });

  test('a consumer that stops or crashes once does not make the queue fail, however much it held', async () => {
    const { fill, take, settle, isFailing } = await open();
    await fill(...'abcdefgh');
    for (const [at, own] of (await take()).entries()) await settle(own, at < 4 ? { kind: 'unavailable' } : CRASHED);
    expect([await isFailing(), (await take()).length]).toEqual([false, 8]);
  });

  test('a delivery that is discarded in RabbitMQ counts as one that may be there', async () => {
    const { journal, fill, take } = await open();
    await fill('a');
    const [own] = await take({ leaseMs: undefined });
    await journal.tracking.markCarried([own]);
    await journal.queues.discard({ id: own.id, state: 'pending' });
    expect(await journal.erasure.countMayBeInBroker([own.journalId])).toBe(1);
  });

  test('a good delivery does not wait for a probe of each bad one in front of it', async () => {
    const { fill, take, settle, wait } = await open();
    const good = (await fill(...'abcdefghijklmnopqrstuvwxyz')).at(-1);
    for (const own of await take({ max: 3 })) await settle(own, FAILED);
    wait(RETRY.firstDelayMs);
    expect(idsOf(await take())).toEqual([good]);
  });

  test('one that hangs while it is by itself does not stop the queue, and its crash is then not its own', async () => {
    const { journal, fill, take, settle, wait } = await open();
    const [suspect] = await fill('a');
    for (let crashes = 0; crashes < 2; crashes++) await settle((await take())[0], CRASHED);
    wait(RETRY.firstDelayMs);
    const [alone] = await take();
    const others = await fill('b', 'c');
    wait(2 * DRAIN_MS);
    expect([alone.handedAs, await take()]).toEqual(['alone', []]);
    wait(1);
    expect(idsOf(await take())).toEqual(others);
    await settle(alone, CRASHED);
    expect((await journal.deliveries.get(suspect)).spent).toBe(0);
  });

  test.each([1, 2])('a restart just before an outage does not let it kill a delivery of %i tries', async (attempts) => {
    const { queueOf, wait } = await open();
    const { fill, take, settle } = queueOf('q', { ...RETRY, attempts });
    await fill('a', 'b');
    for (const own of await take()) await settle(own, { kind: 'unavailable' });
    const [first, other] = await take();
    await settle(other, DONE);
    await settle(first, { kind: 'unavailable' });
    for (let tries = 0; tries < 3; tries++) {
      wait(RETRY.maxDelayMs);
      expect(await settle((await take())[0], FAILED)).toBe('pending');
    }
  });

  test('what RabbitMQ never confirmed comes back after one lease, once the queue is pulled', async () => {
    const { journal, fill, take, wait } = await open();
    const [unconfirmed] = await fill('a', 'b');
    await journal.tracking.markCarried((await take({ leaseMs: undefined })).slice(1));
    expect(await take({ leaseMs: 1000 })).toEqual([]);
    wait(1000);
    expect(idsOf(await journal.tracking.lapsed())).toEqual([unconfirmed]);
  });

  test('republishing leaves out what is ready in RabbitMQ, and expires what its sender was told to send again', async () => {
    const { journal, fill, take, wait } = await open();
    const forBroker = { leaseMs: undefined };
    const asked = await store(journal, write({ patientKeys: 'a', expectsReply: 1, replyDueAt: Date.now() }));
    const [lost] = await fill('b', 'c');
    await journal.tracking.markCarried(await take(forBroker));
    const standIn = { code: 'transient-error', response: Buffer.from('{}'), isStandIn: true, withdraws: true };
    await journal.responses.settle(asked.message.id, standIn);
    wait(1);
    expect(await journal.tracking.republish('q', { before: Date.now(), ready: 1, isRelayed: true })).toBe(1);
    expect(idsOf(await take(forBroker))).toEqual([lost]);
    expect(await journal.deliveries.get(asked.deliveries[0].id)).toMatchObject({ state: 'dead', reason: 'expired' });
  });

  test("a busy patient's deliveries are put in one line", async () => {
    const { journal, location, fill, take } = await open();
    await fill(...Array(30).fill('a'), 'b');
    await take();
    await fill(...Array(30).fill('a'));
    await take();
    await journal.close();
    const database = await openDatabase(location);
    afterTest(() => database.close());
    const lengths = await database.query('SELECT count(*) AS length FROM deliveries GROUP BY line ORDER BY line');
    expect(lengths).toEqual([{ length: 1 }, { length: 60 }]);
  });

  test("erasing a message takes its tries' reasons too", async () => {
    const { journal, fill, take, settle, wait } = await open();
    await fill('a');
    const [first] = await take();
    await settle(first, { kind: 'retry', reason: 'Maria is unknown' });
    wait(RETRY.firstDelayMs);
    await settle((await take())[0], DONE);
    const reasons = () => journal.messages.blob(first.journalId, `${first.id}:reasons`);
    expect(String(await reasons())).toContain('Maria');
    expect(await journal.erasure.countMayBeInBroker([first.journalId])).toBe(0);
    await journal.erasure.erase([first.journalId], (response) => response);
    expect([await reasons(), JSON.stringify(await journal.deliveries.get(first.id)).includes('Maria')]).toEqual([
      undefined,
      false,
    ]);
  });
});
