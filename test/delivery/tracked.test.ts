// What holds for a tracked queue on each way out, with the consumer library.
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Rejection, Unavailable } from '../../src/consumer/index.js';
import { afterTest } from '../support/cleanup.js';
import { eventually, script } from '../support/gateway.js';
import { headerOf, message, numbered, patient, resourceIn } from '../support/messages.js';
import { withEachTransport } from '../support/services.js';
import { byPatient, namesOf, patientsOf, QUICK, tracked } from '../support/tracked.js';

const CRASHING = fileURLToPath(new URL('../consumer/crashing-consumer.js', import.meta.url));

/** Keeps a consumer process running that each message named "poison…" kills. Gives the names that it has finished. */
function supervise(options) {
  const seen = { output: '', starts: 0, isOver: false };
  const run = () => {
    if (seen.isOver) return;
    const { child, ended } = script([CRASHING, JSON.stringify(options)]);
    seen.starts++;
    child.stdout.on('data', (text) => (seen.output += text));
    afterTest(() => (seen.isOver = true));
    seen.ended = ended.then(run);
  };
  run();
  return Object.assign(seen, { done: () => [...seen.output.matchAll(/^done (.*)$/gm)].map(([, name]) => name) });
}

withEachTransport((broker) => {
  test('two consumers that are restarted in turn share a backlog, in order and with no dead letter', async () => {
    const { post, start, until } = await tracked(broker, { top: { delivery: { leaseSeconds: 2 } } });
    const names = namesOf(patientsOf(20), 15);
    await post(...names);
    const [handled, workers] = [[], new Set()];
    let restarts = 0;
    const startOne = (worker) =>
      start({ concurrency: 4 }, async (name) => {
        // Slow while the restarts last, so that there is a backlog for all of them.
        await sleep(restarts < 14 ? 200 : 0);
        workers.add(worker);
        handled.push(name);
      });
    const running = [startOne('first'), startOne('second')];
    await eventually(() => workers.size === 2);
    for (; restarts < 14; restarts++) {
      await running.shift().stop();
      running.push(startOne(restarts));
      await sleep(50);
    }
    expect(await until(({ pending }) => pending === 0)).toMatchObject({ dead: 0, inHand: 0, isFailing: false });
    expect(byPatient(handled)).toEqual(byPatient(names));
  });

  test.each([
    ['announces', new Unavailable('The database is down'), 'unavailable'],
    ['does not announce', new Error('The database is down'), 'retry'],
  ])('an outage that the consumer %s shows, and makes no dead letters', async (_, error, outcome) => {
    const { api, post, start, state, until, deliveryOf } = await tracked(broker);
    const names = namesOf([...'abcdefg'], 2);
    await post(...names);
    const [calls, handled] = [[], []];
    let isDown = true;
    start({ concurrency: 4 }, (name) => {
      calls.push(name);
      if (isDown) throw error;
      handled.push(name);
    });
    // Far more than all the tries of all seven patients.
    await until(({ isFailing }) => isFailing);
    const before = calls.length;
    await eventually(() => calls.length >= before + 28);
    expect(await state()).toMatchObject({ isFailing: true, pending: 14, dead: 0, isTracked: true });
    expect(new Set(calls.slice(-7))).toEqual(new Set(names.slice(0, 7)));
    expect((await api.get('/metrics')).text).toMatch(/fhir_gateway_queue_failing\{.*\} 1/);
    isDown = false;
    expect(await until(({ pending }) => pending === 0)).toMatchObject({ dead: 0, isFailing: false });
    expect(byPatient(handled)).toEqual(byPatient(names));
    const { confirmedBy, tries } = await deliveryOf('a1');
    expect([confirmedBy, tries[0], tries.at(-1).outcome]).toEqual([
      'consumer',
      { at: expect.any(String), outcome, reason: 'The database is down' },
      'done',
    ]);
    const said = api.lines.map((line) => line.message).filter((kind) => kind.startsWith('queue '));
    expect(said).toEqual(['queue failing', 'queue recovered']);
    expect(JSON.stringify([api.lines, (await api.get('/api/deliveries?state=delivered')).json])).not.toContain(
      'database is',
    );
  });

  test('a delivery that always fails stays while the queue is quiet, and dies once others succeed', async () => {
    const { post, start, until, trickleUntil, deliveryOf } = await tracked(broker);
    const [calls, handled] = [[], []];
    start({}, (name) => {
      calls.push(name);
      if (name === 'a1') throw new Error('No such ward');
      handled.push(name);
    });
    await post('a1', 'a2');
    await eventually(() => calls.length >= 8);
    expect(await until(({ isFailing }) => isFailing)).toMatchObject({ pending: 2, dead: 0 });
    expect(handled).toEqual([]);
    await trickleUntil(({ dead }) => dead > 0);
    await eventually(() => handled.includes('a2'));
    expect(await deliveryOf('a1')).toMatchObject({ state: 'dead', reason: 'exhausted', detail: 'No such ward' });
    expect(await until(({ pending }) => pending === 0)).toMatchObject({ dead: 1 });
  });

  test('a rejected delivery dies at once, and its history outlasts a replay', async () => {
    const { api, post, start, until, deliveryOf } = await tracked(broker);
    start({}, (_, { replay }) => {
      if (replay === 0) throw new Rejection('No such ward');
    });
    await post('a1');
    await until(({ dead }) => dead === 1);
    await api.post('/api/replay');
    await until(({ pending, dead }) => pending + dead === 0);
    expect((await deliveryOf('a1')).tries.map(({ outcome, reason }) => [outcome, reason])).toEqual([
      ['rejected', 'No such ward'],
      ['replayed', undefined],
      ['done', undefined],
    ]);
  });

  test("one patient's many dead letters are replayed in their order", async () => {
    const { api, post, start, until } = await tracked(broker);
    const [names, handled] = [namesOf(['a'], 100), []];
    start({ concurrency: 4 }, (name, { replay }) => {
      if (replay === 0) throw new Rejection('No such ward');
      handled.push(name);
    });
    await post(...names);
    await until(({ dead }) => dead === names.length);
    expect((await api.post('/api/replay')).json).toMatchObject({ replayed: names.length, overtaken: 0 });
    await until(({ pending }) => pending === 0);
    expect(handled).toEqual(names);
  });

  test('a message that kills its consumer dies alone', async () => {
    const settings = {
      entry: { retry: { attempts: 1, firstDelaySeconds: 0.05 } },
      top: { delivery: { leaseSeconds: 1 } },
    };
    const { post, access, until, trickleUntil, deliveryOf } = await tracked(broker, settings);
    const names = ['poison1', ...namesOf([...'bcdefg'], 3)];
    await post(...names);
    const { done } = supervise({ ...access, concurrency: 8 });
    await trickleUntil(({ dead }) => dead > 0);
    expect(await until(({ pending }) => pending === 0)).toMatchObject({ dead: 1 });
    expect(await deliveryOf('poison1')).toMatchObject({
      reason: 'exhausted',
      detail: expect.stringMatching(/crashed/),
    });
    expect(byPatient(done())).toMatchObject(byPatient(names.slice(1)));
  }, 90_000);

  test('a crash loop makes no dead letters', async () => {
    const settings = {
      entry: { retry: { attempts: 1, firstDelaySeconds: 0.05, maxDelaySeconds: 0.1 } },
      top: { delivery: { leaseSeconds: 0.5 } },
    };
    const { post, access, start, until } = await tracked(broker, settings);
    const names = namesOf(['poisona', 'poisonb', 'poisonc'], 3);
    await post(...names);
    const loop = supervise({ ...access, concurrency: 8 });
    await eventually(() => loop.starts > 8, 50_000);
    loop.isOver = true;
    await loop.ended;
    expect(await until(({ isFailing }) => isFailing)).toMatchObject({ pending: 9, dead: 0 });
    const handled = [];
    start({ concurrency: 8 }, (name) => void handled.push(name));
    expect(await until(({ pending }) => pending === 0)).toMatchObject({ dead: 0 });
    expect(byPatient(handled)).toEqual(byPatient(names));
  }, 90_000);

  test('a patient whose handler hangs holds up no other', async () => {
    const { post, start, until } = await tracked(broker);
    await post(...namesOf(['a'], 60), 'b1');
    await post('b2', 'c1');
    let end;
    const hanging = new Promise((resolve) => (end = resolve));
    const calls = [];
    start({ concurrency: 2 }, (name) => (calls.push(name), name === 'a1' ? hanging : undefined));
    afterTest(end);
    expect(await until(({ pending }) => pending === 60)).toMatchObject({ inHand: 1 });
    expect(calls.toSorted()).toEqual(['a1', 'b1', 'b2', 'c1']);
    end();
    await until(({ pending }) => pending === 0);
    expect(byPatient(calls).a).toEqual(namesOf(['a'], 60));
  });

  test('past its deadline, a delivery in hand still holds its patient back, and is not tried again', async () => {
    const { api, start, until, state } = await tracked(broker, {
      route: { reply: 'consumer' },
      channel: { replyDeadlineSeconds: 4 },
    });
    let fail;
    const failing = new Promise((_, reject) => (fail = reject));
    const calls = [];
    start({ concurrency: 2 }, (name) => (calls.push(name), name === 'a1' ? failing : undefined));
    afterTest(() => fail(new Error('Over')));
    const ask = async (id) =>
      headerOf((await api.send(message({ focus: [numbered('a', { id })] }))).json).response.code;
    if (broker) await until(({ consumers }) => consumers > 0);
    expect(await ask('a1')).toBe('transient-error');
    expect(await state()).toMatchObject({ inHand: 1, dead: 0 });
    fail(new Error('Too late'));
    expect([await ask('a2'), calls]).toEqual(['ok', ['a1', 'a2']]);
    expect((await api.get('/api/deliveries')).json.deliveries).toMatchObject([{ reason: 'expired' }]);
  });

  test('a reply counts as done', async () => {
    const { api, start, until } = await tracked(broker, { route: { reply: 'consumer' } });
    start({}, () => patient({ id: 'found' }));
    const { json } = await api.send(message());
    expect([headerOf(json).response.code, resourceIn(json, 'Patient').id]).toEqual(['ok', 'found']);
    await until(({ pending }) => pending === 0);
    expect((await api.latest()).deliveries).toMatchObject([{ state: 'delivered', confirmedBy: 'consumer' }]);
  });
});

test('over HTTP pull, a late ack of work done before an outage does not let it make a dead letter', async () => {
  const { api, queue, post, state, deliveryOf } = await tracked(undefined, {
    entry: { retry: { ...QUICK, attempts: 2 } },
  });
  await post('done1');
  // The work is done, but the consumer does not reach the gateway to say so, and the lease runs out.
  await api.receive(queue, 'lease=0.001');
  await eventually(async () => (await deliveryOf('done1')).tries.length > 0);
  await post('good1');
  const [done, good] = await api.receive(queue);
  const settle = async ({ id }, action) => expect((await api.post(`/api/deliveries/${id}/${action}`)).status).toBe(204);
  const next = async () => (await api.receive(queue, 'wait=30'))[0];
  await settle(good, 'nack');
  await settle(done, 'nack');
  while ((await next()).id !== done.id) await settle(good, 'nack');
  await settle(done, 'ack');
  await settle(await next(), 'nack');
  expect(await state()).toMatchObject({ pending: 1, dead: 0 });
});

test("over HTTP pull, a release that is sent twice does not end the next consumer's lease", async () => {
  const { api, queue, post } = await tracked(undefined);
  await post('a1');
  const [{ id, attempt, headers }] = await api.receive(queue);
  const release = async () =>
    (await api.post(`/api/deliveries/${id}/release`, { attempt, receipt: headers['x-fhir-receipt'] })).status;
  expect([await release(), (await api.receive(queue))[0].attempt, await release()]).toEqual([204, 1, 409]);
});
