import { createServer } from 'node:https';
import { freePort } from '../../../tools/services/processes.js';
import { authority } from '../../support/certificates.js';
import { eventually, gateway, gatewayProcess, oneChannel, receiver } from '../../support/gateway.js';
import { headerOf, issuesIn, message } from '../../support/messages.js';
import { newQueue, withEachTransport } from '../../support/services.js';

const quick = { delivery: { callbackFirstDelaySeconds: 0.01, callbackAttempts: 3 } };
const to = (url) => ({ query: `?async=true&response-url=${encodeURIComponent(url)}` });

test("the response is posted to response-url, to the source's endpoint, or to the address configured for its name", async () => {
  const { url, requests } = await receiver();
  const { send } = await gateway(
    oneChannel({ callbacks: [`${url}/fhir/`], addresses: { 'DEV/ADT': `${url}/fhir/adt` } }),
  );
  const sent = [
    [message(), to(`${url}/fhir/own?a=1`)],
    [message({ source: `${url}/fhir` }), { query: '?async=true' }],
    [message(), { query: '?async=true&_format=xml' }],
  ];
  for (const [at, [request, options]] of sent.entries()) {
    expect(await send(request, options)).toMatchObject({ status: 200, text: '' });
    await eventually(() => requests.length > at);
    expect(requests[at].body).toContain(headerOf(request).id);
  }
  expect(requests.map((request) => request.url)).toEqual([
    '/fhir/own?a=1&async=true',
    '/fhir/$process-message?async=true',
    '/fhir/adt/$process-message?async=true',
  ]);
  expect([requests[0].headers.traceparent, requests[2].body[0]]).toEqual([expect.stringMatching(/^00-/), '<']);
});

test('an address that is not under the callbacks is refused, and nothing is delivered or called', async () => {
  const { url, port, requests } = await receiver();
  const { send, get, receive } = await gateway(oneChannel({ callbacks: [`${url}/fhir`] }));
  const outside = [
    `${url}/fhirx`,
    `${url}/fhir/../admin`,
    `${url}/fhir/%2e%2e/admin`,
    `${url}/fhir/..%2fadmin`,
    `${url}/fhir/..;/admin`,
    `http://user@127.0.0.1:${port}/fhir`,
    `https://127.0.0.1:${port}/fhir`,
    `http://localhost:${port}/fhir`,
    'nonsense',
  ];
  for (const options of [...outside.map(to), { query: '?async=true' }]) {
    const { status, json } = await send(message(), options);
    expect([options.query, status, issuesIn(json)]).toEqual([options.query, 400, ['callback-address']]);
  }
  expect([(await get('/api/messages?outcome=accepted')).json.messages, await receive(), requests]).toEqual([
    [],
    [],
    [],
  ]);
});

test.each([
  ['tries again after 5xx', [500, 503, 200], 'delivered', null],
  ['gives up after its tries', [500, 500, 500], 'dead', 'exhausted'],
  ['stops at another 4xx', [404], 'dead', 'refused'],
  ['follows no redirect', [[307, { location: '/elsewhere' }]], 'dead', 'refused'],
])('a callback %s', async (_, answers, state, reason) => {
  const { url, requests } = await receiver((count) => answers[count - 1]);
  const { send, latest } = await gateway(oneChannel({ callbacks: [url] }, quick));
  await send(message(), to(url));
  await eventually(async () => (await latest()).deliveries[1].state === state);
  expect([
    (await latest()).deliveries[1].reason,
    requests.length,
    new Set(requests.map(({ body }) => body)).size,
  ]).toEqual([reason, answers.length, 1]);
});

test('Retry-After is honoured', async () => {
  const { url, requests } = await receiver((count) => (count === 1 ? [429, { 'retry-after': '2' }] : 200));
  await (await gateway(oneChannel({ callbacks: [url] }, quick))).send(message(), to(url));
  await eventually(() => requests.length === 2);
  expect(requests[1].at - requests[0].at).toBeGreaterThanOrEqual(2000);
});

test('a receiver that hangs delays no other, and a paused one gets nothing until it is resumed', async () => {
  const [slow, fast] = [await receiver(() => new Promise(() => {})), await receiver()];
  const { send, post, queue } = await gateway(oneChannel({ callbacks: [slow.url, fast.url] }));
  const name = `callback:127.0.0.1:${fast.port}`;
  await post(`/api/queues/${name}/pause`);
  for (let count = 0; count < 20; count++) await send(message(), to(slow.url));
  await send(message(), to(fast.url));
  expect([await queue(name), fast.requests]).toMatchObject([{ kind: 'callback', pending: 1, paused: true }, []]);
  await post(`/api/queues/${name}/resume`);
  await eventually(() => fast.requests.length === 1, 10_000);
});

test("a consumer's reply is called back, and again for a resend", async () => {
  const { url, requests } = await receiver();
  const { send, receive, post, queue } = await gateway(
    oneChannel({ callbacks: [url], routes: [{ event: '*', queue: 'q', reply: 'consumer' }] }),
  );
  const request = message();
  await send(request, to(url));
  await send(request, to(url));
  await post(`/api/deliveries/${(await receive())[0].id}/reply`, undefined, { 'x-fhir-response-code': 'fatal-error' });
  await eventually(async () => requests.length === 1 && (await queue(`callback:${url.slice(7)}`)).pending === 0);
  await send(request, to(url));
  await eventually(() => requests.length === 2);
  expect(requests.map(({ body }) => headerOf(JSON.parse(body)).response.code)).toEqual(['fatal-error', 'fatal-error']);
});

test('a callback carries its credentials and client certificate', async () => {
  const { ca, caFile, issue } = authority();
  const names = [];
  const create = (listener) => createServer({ ...issue('receiver'), ca, requestCert: true }, listener);
  const { port, requests } = await receiver(
    (_, { socket }) => (names.push(socket.getPeerCertificate().subject.CN), 200),
    { create },
  );
  const { certFile, keyFile } = issue('gateway');
  const url = `https://127.0.0.1:${port}`;
  const { send } = await gateway(
    oneChannel({ callbacks: [{ url, headers: { Authorization: 'Bearer ${SECRET}' }, certFile, keyFile, caFile }] }),
    { SECRET: 'open' },
  );
  await send(message(), to(url));
  await eventually(() => requests.length === 1);
  expect([requests[0].headers.authorization, names]).toEqual(['Bearer open', ['gateway']]);
});

withEachTransport((AMQP_URL) => {
  test('the response arrives though its receiver was down and the gateway was killed', async () => {
    const port = await freePort();
    const url = `http://127.0.0.1:${port}`;
    const routes = [{ event: '*', queue: await newQueue(AMQP_URL) }];
    const { send, server } = await gatewayProcess(
      oneChannel({ callbacks: [url], routes }, { delivery: { callbackTimeoutSeconds: 1 } }),
      { AMQP_URL },
    );
    const request = message();
    await send(request, to(url));
    await server.stop('SIGKILL');
    await server.start();
    const { requests } = await receiver(undefined, { port });
    await eventually(() => requests.length > 0);
    expect(headerOf(JSON.parse(requests[0].body)).response).toEqual({ identifier: headerOf(request).id, code: 'ok' });
  });

  test('two gateways exchange a message and its response, and nothing loops', async () => {
    const ports = [await freePort(), await freePort()];
    const urls = ports.map((port) => `http://127.0.0.1:${port}`);
    const start = async (at) =>
      gateway(
        oneChannel({ callbacks: urls, routes: [{ event: '*', queue: await newQueue(AMQP_URL), payload: 'message' }] }),
        { PORT: String(ports[at]), AMQP_URL },
      );
    const [here, there] = [await start(0), await start(1)];
    await there.send(message({ source: here.url }), { query: '?async=true' });
    await eventually(async () => (await there.latest()).deliveries[1].state === 'delivered');
    expect(await here.latest()).toMatchObject({
      outcome: 'accepted',
      source: there.url,
      response: null,
      deliveries: [{ queue: expect.stringMatching(/^test\./) }],
    });
    expect([
      (await here.get('/api/messages')).json.messages.length,
      (await there.get('/api/messages')).json.messages.length,
    ]).toEqual([1, 1]);
  });
});
