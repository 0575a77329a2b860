import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createTcpServer } from 'node:net';
import { join } from 'node:path';
import { Webhook } from 'standardwebhooks';
import { freePort } from '../../../tools/services/processes.js';
import { afterTest, temporaryFolder } from '../../support/cleanup.js';
import { never, newSecret, sendingTo } from '../../support/destinations.js';
import { eventually, receiver } from '../../support/gateway.js';
import { headerOf, message, numbered, patient } from '../../support/messages.js';

const verifies = (secret, { body, headers }) => {
  try {
    return new Webhook(secret).verify(body, headers) !== undefined;
  } catch {
    return false;
  }
};
const nameIn = ({ headers }) => headers['x-fhir-message-id'];

test('a delivery comes with its body, headers and trace, and either secret of a rotation verifies it', async () => {
  const [old, fresh] = [newSecret(), newSecret()];
  const hook = await receiver((nth) => (nth === 1 ? 500 : 204));
  const to = { url: `${hook.url}/hook?code=7`, headers: { 'X-Tenant': 'north' } };
  const { api, moveTo, post, drained } = await sendingTo('webhook', { ...to, secrets: [old, fresh] });
  const traceparent = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
  await api.send(message({ source: 'urn:São-João:病院' }), { headers: { traceparent, tracestate: 'a=b' } });
  await drained();
  const [first, second] = hook.requests;
  expect([second.url, JSON.parse(second.body)]).toEqual(['/hook?code=7', patient()]);
  expect(second.headers).toMatchObject({
    'content-type': 'application/fhir+json; charset=utf-8',
    'webhook-id': first.headers['webhook-id'],
    'x-fhir-event': 'PATIENT_NEW',
    'x-fhir-source': `urn:S%C3%A3o-Jo%C3%A3o:${encodeURIComponent('病院')}`,
    'x-fhir-attempt': '2',
    'x-tenant': 'north',
    traceparent: expect.stringContaining(traceparent.slice(0, 35)),
    tracestate: 'a=b',
  });
  expect(second.headers).not.toHaveProperty('x-fhir-receipt');
  expect([old, fresh, newSecret()].map((secret) => verifies(secret, second))).toEqual([true, true, false]);
  expect(api.lines).toContainEqual(expect.objectContaining({ message: 'delivered', via: 'webhook' }));

  await moveTo({ ...to, secrets: fresh });
  await post('a1');
  await drained();
  expect([old, fresh].map((secret) => verifies(secret, hook.requests[2]))).toEqual([false, true]);
});

test('each status has its outcome, no redirect is followed, and no answer reaches the log', async () => {
  const elsewhere = await receiver();
  const OUTCOMES = {
    done: [200, 202, 204],
    unavailable: [301, 307, 401, 403, 404, 410, 429, 502, 503, 504],
    retry: [408, 500, 501, 507],
    rejected: [400, 405, 409, 413, 422],
  };
  const seen = new Set();
  const hook = await receiver((_, request) => {
    const name = nameIn(request);
    const isFirst = !seen.has(name);
    seen.add(name);
    return isFirst ? [Number(name.slice(-3)), { location: elsewhere.url }, 'No patient Conceição'] : 200;
  });
  const { api, post, tried, drained } = await sendingTo('webhook', { url: hook.url });
  for (const [outcome, statuses] of Object.entries(OUTCOMES)) {
    for (const status of statuses) {
      await post(`a${status}`);
      await drained();
      const { tries, state } = await tried(`a${status}`);
      expect([status, tries[0].outcome, state]).toEqual([
        status,
        outcome,
        outcome === 'rejected' ? 'dead' : 'delivered',
      ]);
    }
  }
  expect((await tried('a422')).detail).toBe('HTTP 422: No patient Conceição');
  // A refusal is sent once, and does not hold back the patient's next message.
  expect(hook.requests.filter((request) => nameIn(request) === 'a400')).toHaveLength(1);
  expect(elsewhere.requests).toEqual([]);
  expect(JSON.stringify(api.lines) + (await api.get('/api/queues')).text).not.toContain('Conceição');
});

test('a destination that is away kills nothing and says why, and gets each patient in order when it is back', async () => {
  const port = await freePort();
  const { post, until, tried, drained, state } = await sendingTo('webhook', { url: `http://127.0.0.1:${port}` });
  await post('a1', 'b1', 'a2', 'b2');
  expect((await until(({ isFailing }) => isFailing)).problem).toMatch(/latest failure was: .*ECONNREFUSED/);
  expect((await tried('a1', 5)).tries.map(({ outcome }) => outcome)).not.toContain('retry');
  const hook = await receiver(undefined, { port });
  await drained();
  const names = hook.requests.map(nameIn);
  expect(['a', 'b'].map((own) => names.filter((name) => name[0] === own).join())).toEqual(['a1,a2', 'b1,b2']);
  expect(await state()).toMatchObject({ via: 'webhook', isTracked: true, dead: 0, isFailing: false, problem: null });
});

test('the start of an outage does not run through the whole backlog', async () => {
  const hook = await receiver(() => 503);
  const entry = { concurrency: 2, retry: { firstDelaySeconds: 0.3 } };
  const { api, post, until } = await sendingTo('webhook', { url: hook.url }, { entry });
  await api.post('/api/queues/q/pause');
  await post(...Array.from('abcdefghijklmnopqrstuvwxyz', (name) => `${name}1`));
  await api.post('/api/queues/q/resume');
  await until(({ isFailing }) => isFailing);
  expect(hook.requests.length).toBeLessThan(26);
});

test('a handshake that hangs spends no try, and an answer or a write that hangs does', async () => {
  const sockets = [];
  const deaf = createTcpServer({ pauseOnConnect: true }, (socket) => sockets.push(socket)).listen(0, '127.0.0.1');
  afterTest(() => (sockets.forEach((socket) => socket.destroy()), deaf.close()));
  const port = await eventually(() => deaf.address()?.port);
  const { api, post, tried, moveTo } = await sendingTo('webhook', {
    url: `https://127.0.0.1:${port}`,
    timeoutSeconds: 0.2,
  });
  await post('a1');
  expect((await tried('a1')).tries[0]).toMatchObject({ outcome: 'unavailable', reason: 'No answer within 0.2 s' });
  await moveTo({ url: `http://127.0.0.1:${port}`, timeoutSeconds: 1 });
  const photo = [{ contentType: 'image/png', data: 'AAAA'.repeat(2_500_000) }];
  await api.send(message({ header: { id: 'large' }, focus: [numbered('b', { photo })] }));
  expect((await tried('large')).tries[0]).toMatchObject({ outcome: 'retry', reason: 'No answer within 1 s' });
});

test('a receiver that is too slow gets one delivery at a time at growing delays, and none dies', async () => {
  const hook = await receiver(never);
  const entry = { retry: { attempts: 2, firstDelaySeconds: 0.05, maxDelaySeconds: 60 } };
  const { post, state } = await sendingTo('webhook', { url: hook.url, timeoutSeconds: 0.2 }, { entry });
  await post('a1', 'b1', 'c1');
  await eventually(() => hook.requests.length >= 9);
  const [before, last] = hook.requests.slice(7).map(({ at }) => at);
  expect(last - before).toBeGreaterThan(800);
  expect(await state()).toMatchObject({ isFailing: true, dead: 0, pending: 3 });
});

test('a delivery that fails beside successes dies, and stays dead when the tries are raised', async () => {
  const hook = await receiver((_, request) => (nameIn(request) === 'bad1' ? [500, {}, 'Null pointer'] : 200));
  const to = { url: hook.url };
  const { post, trickleUntil, tried, change, drained } = await sendingTo('webhook', to);
  await post('bad1');
  await trickleUntil(({ dead }) => dead === 1);
  const calls = () => hook.requests.filter((request) => nameIn(request) === 'bad1').length;
  const before = calls();
  await change({ via: 'webhook', to, retry: { attempts: 100 } });
  await post('bad2');
  await drained();
  expect(calls()).toBe(before);
  expect(await tried('bad1')).toMatchObject({ state: 'dead', reason: 'exhausted', detail: 'HTTP 500: Null pointer' });
});

test('fewer tries hold from the reload on, also for a delivery that has already failed', async () => {
  const hook = await receiver((_, request) => (nameIn(request) === 'bad1' ? 500 : 200));
  const retry = { attempts: 100_000, firstDelaySeconds: 0.02, maxDelaySeconds: 0.05 };
  const { post, tried, change, trickleUntil } = await sendingTo('webhook', { url: hook.url }, { entry: { retry } });
  await post('bad1');
  await tried('bad1', 2);
  await change({ via: 'webhook', to: { url: hook.url }, retry: { ...retry, attempts: 1 } });
  await trickleUntil(({ dead }) => dead === 1);
  expect((await tried('bad1')).reason).toBe('exhausted');
});

test('Retry-After holds back the whole queue, until its time or a resume', async () => {
  const hook = await receiver(
    (nth) => ({ 1: [429, { 'retry-after': '1' }], 4: [503, { 'retry-after': '3600' }] })[nth] ?? 200,
  );
  const { api, post, tried, drained, until } = await sendingTo('webhook', { url: hook.url });
  await post('a1');
  await tried('a1');
  await post('b1');
  await drained();
  expect(hook.requests[1].at - hook.requests[0].at).toBeGreaterThanOrEqual(990);
  await post('c1');
  await until(({ problem }) => /asked for a rest until/.test(problem));
  await api.post('/api/queues/q/resume');
  await drained();
  expect(hook.requests).toHaveLength(5);
});

test('a new address ends the rest that the old one asked for', async () => {
  const [old, fresh] = [await receiver(() => [503, { 'retry-after': '3600' }]), await receiver()];
  const { post, tried, moveTo, drained } = await sendingTo('webhook', { url: old.url });
  await post('a1');
  await tried('a1');
  await moveTo({ url: fresh.url });
  await drained();
  expect([old.requests.length, fresh.requests.length]).toEqual([1, 1]);
});

test.each([
  [503, 'unavailable'],
  [200, 'retry'],
])('a %i from a receiver that reads no further is %s, and leaves no connection', async (status, outcome) => {
  const sockets = [];
  const server = createTcpServer((socket) => {
    sockets.push(socket.on('error', () => {}));
    socket.once('data', () => socket.pause().write(`HTTP/1.1 ${status} X\r\nContent-Length: 0\r\n\r\n`));
  }).listen(0, '127.0.0.1');
  afterTest(() => (sockets.forEach((socket) => socket.destroy()), server.close()));
  const to = { url: `http://127.0.0.1:${await eventually(() => server.address()?.port)}`, timeoutSeconds: 1 };
  const { api, tried } = await sendingTo('webhook', to, { entry: { retry: { firstDelaySeconds: 3600 } } });
  const photo = [{ contentType: 'image/png', data: 'AAAA'.repeat(2_500_000) }];
  await api.send(message({ header: { id: 'large' }, focus: [patient({ photo })] }));
  expect((await tried('large')).tries[0].outcome).toBe(outcome);
  sockets[0].resume();
  await eventually(() => sockets[0].closed);
  expect(sockets[0].bytesRead).toBeLessThan(10_000_000);
});

test('an answer with no end is cut off, and its status counts', async () => {
  const endless = (handle) =>
    createServer((request, response) => {
      if (nameIn(request) === 'c1')
        return request.socket.write('HTTP/1.1 101 X\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n');
      response.end = () => {
        const write = () => !response.destroyed && response.write('x'.repeat(10_000), write);
        write();
      };
      handle(request, response);
    });
  const hook = await receiver((_, request) => (nameIn(request) === 'a1' ? 200 : 400), { create: endless });
  const { post, tried } = await sendingTo('webhook', { url: hook.url, timeoutSeconds: 3600 });
  await post('a1', 'b1', 'c1');
  expect((await tried('a1')).state).toBe('delivered');
  expect((await tried('b1')).detail).toMatch(/^HTTP 400: x{2000}$/);
  expect((await tried('c1')).tries[0].outcome).toBe('retry');
});

test('a connection that the receiver closes as it is used again costs no try', async () => {
  const used = new WeakSet();
  const hook = await receiver((_, { socket }) =>
    used.has(socket) ? (socket.destroy(), never()) : (used.add(socket), 200),
  );
  const { post, drained, tried } = await sendingTo('webhook', { url: hook.url });
  await post('a1', 'a2');
  await drained();
  expect(hook.requests.map(nameIn)).toEqual(['a1', 'a2', 'a2']);
  expect((await tried('a2')).tries.map(({ outcome }) => outcome)).toEqual(['done']);
});

test('the answer is the reply on a route that wants one', async () => {
  const found = patient({ id: 'found' });
  const hook = await receiver((nth) => [200, {}, JSON.stringify(nth === 1 ? found : { ok: true })]);
  const { api } = await sendingTo('webhook', { url: hook.url }, { route: { reply: 'consumer' } });
  expect((await api.send(message())).json.entry[1].resource).toEqual(found);
  expect(headerOf((await api.send(message())).json).response.code).toBe('fatal-error');
  expect((await api.latest()).deliveries[0].reason).toBe('invalid-reply');
});

test('the journal gets no address or secret, and a destination that has left the configuration is not called', async () => {
  const [DATA_DIR, secret] = [temporaryFolder(), newSecret()];
  const hook = await receiver(() => 503);
  const to = { url: `${hook.url}/secret-path`, secrets: secret, headers: { 'x-key': 'secret-key' } };
  const first = await sendingTo('webhook', to, { environment: { DATA_DIR } });
  await first.post('a1');
  await first.tried('a1');
  expect((await first.api.post('/api/queues/q/receive')).status).toBe(409);
  await first.api.stop();
  const stored = readdirSync(DATA_DIR)
    .map((name) => readFileSync(join(DATA_DIR, name), 'latin1'))
    .join();
  expect(stored + JSON.stringify(first.api.lines)).not.toMatch(/secret-(path|key)/);
  expect(stored).not.toContain(secret.slice(6));

  const [calls, other] = [hook.requests.length, await receiver()];
  const second = await sendingTo('webhook', { url: other.url }, { environment: { DATA_DIR }, queue: 'other' });
  await second.post('b1');
  await second.drained();
  expect(await second.api.queue('q')).toMatchObject({
    via: 'webhook',
    pending: 1,
    problem: expect.stringMatching(/left the configuration/),
  });
  expect(hook.requests).toHaveLength(calls);
});
