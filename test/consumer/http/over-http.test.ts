import { jest } from '@jest/globals';
import { Unavailable } from '../../../src/consumer/index.js';
import { Pull } from '../../../src/delivery/pull.js';
import { afterTest } from '../../support/cleanup.js';
import { eventually, receiver } from '../../support/gateway.js';
import { cuttable, gate, rig } from '../rig.js';

describe('over HTTP pull', () => {
  test('stopping during an outage spends no try', async () => {
    const { post, start, receive, access } = await rig(undefined, { leaseSeconds: 30 });
    await post('a1');
    let calls = 0;
    const consumer = start({}, () => {
      calls++;
      throw new Unavailable();
    });
    await eventually(() => calls > 0);
    await consumer.stop();
    expect(await receive(access.queue)).toMatchObject([{ attempt: 1 }]);
  });

  test('what a stopping consumer gives back is not leased to its own poll', async () => {
    const { post, start, receive, access } = await rig(undefined, { leaseSeconds: 30 });
    const way = await cuttable(access.gatewayUrl, 80);
    await post('a1', 'a2', 'b1');
    let calls = 0;
    const consumer = start({ concurrency: 4, gatewayUrl: way.url }, () => {
      calls++;
      throw new Unavailable();
    });
    await eventually(() => calls > 8);
    await consumer.stop();
    expect(await receive(access.queue, 'max=4')).toMatchObject([{ attempt: 1 }, { attempt: 1 }]);
  });

  test('what was leased for a caller that has gone is given back without a try', async () => {
    const { post, receive, access } = await rig(undefined, { leaseSeconds: 30 });
    await post('a1', 'b1');
    const real = Pull.prototype.receive;
    jest.spyOn(Pull.prototype, 'receive').mockImplementationOnce(function (queue, ask) {
      const caller = new AbortController();
      const answer = real.call(this, queue, ask, caller.signal);
      caller.abort();
      return answer;
    });
    afterTest(() => jest.restoreAllMocks());
    expect(await receive(access.queue)).toEqual([]);
    expect(await receive(access.queue)).toMatchObject([{ attempt: 1 }, { attempt: 1 }]);
  });

  test('a handler that outlasts leaseSeconds loses its lease, and is not run twice at once', async () => {
    const { post, start, dead } = await rig(undefined, { maxAttempts: 2 });
    await post('a1');
    const hung = gate();
    let calls = 0;
    start({ concurrency: 2, leaseSeconds: 0.3 }, () => (calls++, hung.opened));
    hung.openAfterTest();
    await eventually(async () => (await dead()) === 1);
    expect(calls).toBe(1);
  });

  test('a lease is extended or released only by its holder', async () => {
    const { post, api, receive, access } = await rig(undefined);
    await post('a1');
    const [{ id }] = await receive(access.queue, 'lease=30');
    const statuses = [];
    for (const call of [
      'extend',
      'extend?attempt=2',
      'release?attempt=2',
      'extend?attempt=1',
      'release?attempt=1',
      'release?attempt=1',
    ])
      statuses.push((await api.post(`/api/deliveries/${id}/${call}`)).status);
    expect(statuses).toEqual([400, 409, 409, 204, 204, 409]);
  });

  test('a gateway that cannot extend leases is asked only what it knows', async () => {
    const { start } = await rig(undefined);
    const delivery = { id: 'd', headers: {}, contentType: 'application/fhir+json', body: '{}', attempt: 1 };
    const old = await receiver((count) => (count === 1 ? [200, {}, JSON.stringify({ deliveries: [delivery] })] : 204));
    let calls = 0;
    const consumer = start({ gatewayUrl: old.url }, () => {
      calls++;
      throw new Unavailable();
    });
    await eventually(() => calls > 3);
    await consumer.stop();
    expect(old.requests.slice(1).map(({ url }) => url)).toEqual(['/api/deliveries/d/nack']);
  });
});
