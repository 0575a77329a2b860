import { jest } from '@jest/globals';
import { Tracking } from '../../../src/journal/deliveries/tracking.js';
import { afterTest, temporaryFolder } from '../../support/cleanup.js';
import { a28, mllpConfig, mllpReceiver, never, sendingTo, sendingV2 } from '../../support/destinations.js';
import { eventually, gateway, oneChannel, receiver } from '../../support/gateway.js';
import { reconfigure } from '../../support/help-desk.js';
import { message } from '../../support/messages.js';
import { databaseUrl, withPostgres } from '../../support/services.js';
import { byPatient, namesOf, patientsOf } from '../../support/tracked.js';

const nameIn = ({ headers }) => headers['x-fhir-message-id'];

test('a destination that hangs delays no other', async () => {
  const [slow, quick] = [await receiver(never), await receiver()];
  const queues = Object.entries({ slow, quick }).map(([name, { url }]) => ({
    name,
    via: 'webhook',
    to: { url, timeoutSeconds: 3600 },
  }));
  const api = await gateway(
    oneChannel({ routes: queues.map(({ name }) => ({ event: '*', queue: name })) }, { queues }),
  );
  for (let count = 0; count < 20; count++) await api.send(message());
  await eventually(() => quick.requests.length === 20 && slow.requests.length === 8);
  expect(await api.queue('slow')).toMatchObject({ inHand: 8, pending: 20 });
  for (const { socket } of slow.requests) socket.server.close().closeAllConnections();
});

test('a stop waits a little for answers, and what it gives up on spends no try', async () => {
  const environment = { DATA_DIR: temporaryFolder() };
  let answer;
  const hook = await receiver((nth, request) => {
    if (nth > 2) return 200;
    return nameIn(request) === 'a1' ? new Promise((resolve) => (answer = resolve)) : never();
  });
  const first = await sendingTo('webhook', { url: hook.url }, { environment });
  await first.post('a1', 'b1');
  await eventually(() => hook.requests.length === 2);
  const stopping = first.api.stop();
  answer(200);
  await stopping;
  const { drained, tried } = await sendingTo('webhook', { url: hook.url }, { environment });
  await drained();
  expect(hook.requests.map(nameIn).sort()).toEqual(['a1', 'b1', 'b1']);
  expect((await tried('b1')).tries.map(({ outcome }) => outcome)).toEqual(['unavailable', 'done']);
});

test('a delivery whose lease has run out on the way from the journal is not sent', async () => {
  const hook = await receiver();
  const { post, tried } = await sendingTo('webhook', { url: hook.url });
  const [{ handOut }, now] = [Tracking.prototype, performance.now.bind(performance)];
  let lateMs = 0;
  jest.spyOn(performance, 'now').mockImplementation(() => now() + lateMs);
  jest.spyOn(Tracking.prototype, 'handOut').mockImplementation(async function (...ask) {
    const handed = await handOut.apply(this, ask);
    if (handed.deliveries.length > 0) lateMs ||= 60_000;
    return handed;
  });
  afterTest(() => jest.restoreAllMocks());
  await post('a1');
  expect((await tried('a1', 2)).tries.map(({ outcome }) => outcome)).toEqual(['unavailable', 'done']);
  expect(hook.requests).toHaveLength(1);
});

test('a queue that becomes a webhook at a reload sends what waits, and takes a replay and a backfill', async () => {
  const hook = await receiver();
  const api = await gateway(oneChannel());
  await api.send(message());
  const queues = ['q', 'later'].map((name) => ({ name, via: 'webhook', to: { url: `${hook.url}/${name}` } }));
  await reconfigure(api, oneChannel({ routes: queues.map(({ name }) => ({ event: '*', queue: name })) }, { queues }));
  await eventually(async () => (await api.queue()).pending === 0);
  await api.post('/api/replay', { queue: 'q', state: 'delivered' });
  await eventually(() => hook.requests.length === 2);
  await api.post('/api/backfill', { queue: 'later' });
  await eventually(() => hook.requests.length === 3);
  expect(hook.requests.map(({ url, headers }) => [url, headers['x-fhir-replay']])).toEqual([
    ['/q', undefined],
    ['/q', '1'],
    ['/later', undefined],
  ]);
});

withPostgres('two gateways on one journal', () => {
  test('share the concurrency, and send each delivery once and in order', async () => {
    let [open, most] = [0, 0];
    const hook = await receiver(async () => {
      most = Math.max(most, ++open);
      // The first answers wait until the limit is reached, which a busy machine might otherwise never do.
      await eventually(() => most >= 3);
      await new Promise((resolve) => setTimeout(resolve, 30));
      open--;
      return 200;
    });
    const options = { entry: { concurrency: 3 }, environment: { DATABASE_URL: await databaseUrl() } };
    const [one] = [
      await sendingTo('webhook', { url: hook.url }, options),
      await sendingTo('webhook', { url: hook.url }, options),
    ];
    const names = namesOf(patientsOf(10), 4);
    await one.api.post('/api/queues/q/pause');
    await one.post(...names);
    await one.api.post('/api/queues/q/resume');
    await one.drained();
    expect([most, hook.requests.length, byPatient(hook.requests.map(nameIn))]).toEqual([3, 40, byPatient(names)]);
  });

  test('keep one connection to an MLLP receiver between them, and the other takes over at a stop', async () => {
    const ris = await mllpReceiver();
    const environment = { DATABASE_URL: await databaseUrl() };
    const one = await sendingV2(mllpConfig({ port: ris.port }), environment);
    await one.postV2(a28('a1'));
    await one.drained();
    const other = await sendingV2(mllpConfig({ port: ris.port }), environment);
    await other.postV2(...Array.from('bcdefg', (name) => a28(`${name}1`)));
    await other.drained();
    expect(ris.sockets).toHaveLength(1);
    await one.stop();
    await other.postV2(a28('h1'));
    await eventually(() => ris.received.length === 8 && ris.sockets[0].closed);
  });
});
