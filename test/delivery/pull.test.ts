import { consume } from '../../src/consumer/index.js';
import { afterTest } from '../support/cleanup.js';
import { eventually, gateway, oneChannel } from '../support/gateway.js';
import { headerOf, message } from '../support/messages.js';

test('deliveries come in order, each to one consumer, and an acknowledged one never again', async () => {
  const { send, receive, post, queue } = await gateway(oneChannel());
  const requests = [message(), message(), message()];
  for (const request of requests) await send(request);
  const deliveries = [...(await receive('q', 'max=2')), ...(await receive('q', 'max=2'))];
  expect(deliveries.map(({ headers }) => headers['x-fhir-message-id'])).toEqual(
    requests.map((request) => headerOf(request).id),
  );
  for (const { id } of [...deliveries, deliveries[0]])
    expect((await post(`/api/deliveries/${id}/ack`)).status).toBe(204);
  expect([await receive(), (await queue()).pending]).toEqual([[], 0]);
});

test('a waiting consumer is woken by a message', async () => {
  const { send, receive } = await gateway(oneChannel());
  const waiting = receive('q', 'wait=30');
  await send(message());
  expect(await waiting).toHaveLength(1);
});

test('a nack and a lease that runs out bring the same delivery back, until its tries are used up', async () => {
  const { send, receive, post, latest } = await gateway(
    oneChannel({}, { delivery: { maxAttempts: 3, leaseSeconds: 0.2 } }),
  );
  await send(message());
  const [first] = await receive('q', 'lease=60');
  await post(`/api/deliveries/${first.id}/nack`);
  const again = [...(await receive()), ...(await receive('q', 'wait=10'))];
  expect(again).toEqual([
    { ...first, attempt: 2, leaseSeconds: 0.2 },
    { ...first, attempt: 3, leaseSeconds: 0.2 },
  ]);
  await eventually(async () => (await latest()).deliveries[0].reason === 'exhausted');
  expect(await receive()).toEqual([]);
});

test("a nack from a lease that has run out does not end another consumer's", async () => {
  const { send, receive, post } = await gateway(oneChannel());
  await send(message());
  const [{ id, attempt }] = await receive('q', 'lease=0.05');
  await receive('q', 'wait=10&lease=60');
  expect([(await post(`/api/deliveries/${id}/nack`, { attempt })).status, await receive()]).toEqual([409, []]);
});

test('a rejected delivery is dead with its reason', async () => {
  const { send, receive, post, latest } = await gateway(oneChannel());
  await send(message());
  const [{ id }] = await receive();
  await post(`/api/deliveries/${id}/nack`, { requeue: false, reason: 'Unknown ward' });
  expect((await latest()).deliveries).toMatchObject([{ state: 'dead', reason: 'rejected', detail: 'Unknown ward' }]);
  expect((await post(`/api/deliveries/${id}/nack`)).status).toBe(409);
});

test('an invalid reply is refused with its issues, and can be corrected', async () => {
  const { send, receive, post } = await gateway(
    oneChannel({ routes: [{ event: '*', queue: 'q', reply: 'consumer' }] }),
  );
  const waiting = send(message());
  const [{ id }] = await receive('q', 'wait=10');
  const reply = async (body, code = 'ok') =>
    (await post(`/api/deliveries/${id}/reply`, body, { 'x-fhir-response-code': code })).status;
  expect([
    await reply({ resourceType: 'Patient', gender: 'F' }),
    await reply(undefined, 'fine'),
    await reply(undefined, 'fatal-error'),
    await reply(),
  ]).toEqual([422, 422, 204, 204]);
  expect(headerOf((await waiting).json).response.code).toBe('fatal-error');
});

test.each([
  ['JSON text', '{"resourceType":"Patient"}', 'ok', null],
  ['an invalid resource', { resourceType: 'Patient', gender: 'x' }, 'fatal-error', 'invalid-reply'],
  ['a number', 7, 'fatal-error', 'rejected'],
])('a handler that returns %s runs once', async (_, result, code, reason) => {
  const { send, latest, url } = await gateway(oneChannel({ routes: [{ event: '*', queue: 'q', reply: 'consumer' }] }));
  let runs = 0;
  const consumer = consume({ queue: 'q', gatewayUrl: url, onError: () => {} }, () => (runs++, result));
  const { json } = await send(message()).finally(() => consumer.stop());
  expect([runs, json.entry[0].resource.response.code, (await latest()).deliveries[0].reason]).toEqual([
    1,
    code,
    reason,
  ]);
});

test('no waiver makes unreadable input valid, as a reply or in a preview', async () => {
  const routes = [{ event: '*', queue: 'q', reply: 'consumer' }];
  const { send, receive, post } = await gateway(oneChannel({ waive: [{ rule: '*' }], routes }));
  await send(message(), { headers: { prefer: 'respond-async' } });
  const reply = await post(`/api/deliveries/${(await receive())[0].id}/reply`, '{"cut');
  expect([reply.status, (await post('/api/channels/test/preview', '{"cut')).json.valid]).toEqual([422, false]);
});

test('the library names a gatewayUrl that is not a URL', () => {
  expect(() => consume({ queue: 'q', gatewayUrl: 'localhost:8080' }, () => {})).toThrow('starts with http://');
});

test('mistakes in a request are named', async () => {
  const { post } = await gateway(oneChannel());
  const paths = [
    '/api/queues/none/receive',
    '/api/queues/q/receive?max=many',
    '/api/deliveries/none/ack',
    '/api/queues/%E0/receive',
  ];
  const answers = await Promise.all(paths.map((path) => post(path)));
  expect(answers.map(({ status, json }) => [status, json.resourceType])).toEqual(
    [404, 400, 404, 400].map((status) => [status, 'OperationOutcome']),
  );
});

test("the library's errors quote no password or token", async () => {
  const { url } = await gateway(oneChannel());
  for (const access of [
    { gatewayUrl: url.replace('//', '//u:SECRET@') },
    { gatewayUrl: url, token: 'SECRET\nSECRET' },
  ]) {
    const error = await new Promise((onError) => afterTest(consume({ queue: 'q', ...access, onError }, () => {}).stop));
    expect([error.message, error.cause]).toEqual([expect.stringMatching(/^gatewayUrl must have no user/), undefined]);
  }
});
