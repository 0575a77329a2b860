// Holds the whole examples in the docs to what the gateway really does.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Webhook } from 'standardwebhooks';
import { parse } from 'yaml';
import { mllpReceiver, newSecret } from './support/destinations.js';
import { command, eventually, gateway, oneChannel, receiver } from './support/gateway.js';
import { sample, v2Gateway } from './support/hl7v2.js';
import { message } from './support/messages.js';
import { amqpUrl, withBroker } from './support/services.js';
import { byPatient, namesOf, tracked } from './support/tracked.js';

const page = (name) => readFileSync(new URL(`../docs/${name}.md`, import.meta.url), 'utf8');
const blocks = (name, language) =>
  [...page(name).matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm'))].map(([, text]) => text);

/** The JSON without what differs from run to run. */
const steady = (text) =>
  JSON.parse(
    text
      .replace(/[0-9a-f-]{32,36}/g, 'ID')
      .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, 'TIME')
      .replace(/127\.0\.0\.1:\d+/g, 'HOST')
      .replace(/("durationMs": ?)[\d.]+/, '$10'),
  );

const [request, response, outcome] = blocks('senders', 'json');
const invalid = request.replace('"female"', '"F"');
const toFhir = { base: '/fhir' };

test("the senders' request gets the response and the log line that are shown", async () => {
  const { send, lines } = await gateway();
  const { status, text } = await send(request, toFhir);
  expect([status, steady(text)]).toEqual([200, steady(response)]);
  await eventually(() => lines.some((line) => line.message === 'message'));
  const logged = lines.find((line) => line.message === 'message');
  expect(steady(JSON.stringify(logged))).toEqual(steady(blocks('monitoring', 'json')[0]));
});

test("the destinations' example takes an A28 over MLLP to a webhook, a second gateway and an MLLP receiver", async () => {
  const [hook, region, ris, HOOK_SECRET] = [await receiver(), await gateway(), await mllpReceiver(), newSecret()];
  const ports = { 2575: 0, 9000: hook.port, 8081: new URL(region.url).port, 2576: ris.port };
  const config = blocks('destinations', 'yaml')[0].replace(/\b(2575|9000|8081|2576)\b/g, (port) => ports[port]);
  const { mllp, lines } = await v2Gateway(config, { HOOK_SECRET });
  expect((await mllp(sample('a28-new'))).code).toBe('AA');
  await eventually(() => lines.filter((line) => line.message === 'delivered').length === 3);
  const [[{ body, headers }], [forwarded]] = [hook.requests, await region.receive('patient.new')];
  expect(new Webhook(HOOK_SECRET).verify(body, headers)).toEqual(JSON.parse(forwarded.body));
  expect(ris.received.map(({ text }) => text)).toEqual([sample('a28-new')]);
});

test("the senders' mistake gets the 422 that is shown", async () => {
  const { status, json } = await (await gateway()).send(invalid, toFhir);
  expect([status, json]).toEqual([422, JSON.parse(outcome)]);
});

test("the senders' XML is the same message as their JSON", async () => {
  const { send, queue } = await gateway();
  const asXml = await send(blocks('senders', 'xml')[0], {
    ...toFhir,
    headers: { 'content-type': 'application/fhir+xml' },
  });
  const asJson = await send(request, toFhir);
  expect([asXml.status, asJson.status, (await queue('patient.new')).pending]).toEqual([200, 200, 1]);
});

test('the timeline of resends has the real statuses and deliveries', async () => {
  const { send, queue } = await gateway();
  const changed = request.replace('1984-03-17', '1984-03-18');
  const posts = [
    invalid,
    request,
    request,
    request.replace('bundle-1', 'bundle-2'),
    changed,
    changed.replace('bundle-1', 'bundle-3').replace('message-1', 'message-2'),
  ];
  const seen = [];
  for (const body of posts) seen.push([(await send(body, toFhir)).status, (await queue('patient.new')).pending]);
  const rows = [...page('senders').matchAll(/^\| \d\d:\d\d .*\| (\d+) +\| (\d+) +\|$/gm)];
  expect(seen).toEqual(rows.map(([, status, deliveries]) => [Number(status), Number(deliveries)]));
});

test('the whole configuration takes a message from its sender to its consumer', async () => {
  const hash = (key) => `sha256:${createHash('sha256').update(key).digest('hex')}`;
  const { as, send } = await gateway(blocks('configuration', 'yaml')[0], {
    ADMISSIONS_KEY_HASH: hash('admissions'),
    REGISTRY_KEY_HASH: hash('registry'),
    ON_CALL_KEY_HASH: hash('on-call'),
  });
  const waived = message({ header: { sender: { reference: 'Organization/ward', display: 'Ward 3' } } });
  expect((await send(waived, toFhir)).status).toBe(401);
  expect((await as('admissions').send(waived, toFhir)).status).toBe(200);
  const [{ body, headers }] = await as('registry').receive('patient.events');
  expect([JSON.parse(body).resourceType, Number(headers['x-fhir-ordered'])]).toEqual(['Patient', 1]);
  expect((await as('on-call').get('/api/queues')).status).toBe(200);
});

test("the queues' example makes both of its queues tracked", async () => {
  const { queues } = parse(blocks('queues', 'yaml')[0]);
  const routes = queues.map(({ name }) => ({ event: '*', queue: name }));
  const { get } = await gateway(oneChannel({ routes }, { queues }));
  expect((await get('/api/queues')).json.queues.map(({ isTracked }) => isTracked)).toEqual([true, true]);
});

test('discarding a bad delivery on a quiet queue lets its patient go on', async () => {
  const { api, queue, post, start, until } = await tracked(undefined);
  const handled = [];
  start({}, (name) => {
    if (name === 'a1') throw new Error('No such ward');
    handled.push(name);
  });
  await post('a1', 'a2');
  await until(({ isFailing }) => isFailing);
  const [{ id }] = (await api.get(`/api/deliveries?queue=${queue}&state=pending`)).json.deliveries;
  const discard = ['discard', '--delivery', id, '--state', 'pending', '--reason', 'Sent in error'];
  expect((await command(discard, { GATEWAY_URL: api.url })).code).toBe(0);
  expect(await until(({ pending }) => pending === 0)).toMatchObject({ dead: 0, isFailing: false });
  expect(handled).toEqual(['a2']);
});

withBroker('the steps for a change that needs an empty queue', () => {
  const untracked = { receipts: undefined, retry: undefined };

  test.each([
    ['an untracked queue to pull', untracked, { via: 'pull' }],
    ['an untracked queue to receipts', untracked, {}],
    ['a queue with receipts back', {}, untracked],
  ])('take %s with nothing lost or reordered', async (_, before, after) => {
    const { api, queue, post, start, until, change } = await tracked(amqpUrl, { entry: before });
    const isPulled = after.via === 'pull';
    const names = namesOf([...'abc'], 4);
    const handled = [];
    const handle = (name) => void handled.push(name);
    await post(...names.slice(0, 6));
    await until(({ inBroker }) => inBroker > 0);

    await api.post(`/api/queues/${queue}/pause`);
    await post(...names.slice(6));
    const old = start({ concurrency: 4 }, handle);
    await until(({ inBroker, inHand, pending }) => inBroker === 0 && !inHand && handled.length + pending >= 12);
    await old.stop();
    await change(after);
    if (!isPulled) {
      const redeclare = ['queue', 'redeclare', queue, '--config', api.file];
      expect((await command(redeclare, { AMQP_URL: amqpUrl })).code).toBe(0);
    }
    start({ concurrency: 4, amqpUrl: isPulled ? undefined : amqpUrl }, handle);
    await api.post(`/api/queues/${queue}/resume`);

    await until(({ pending, problem }) => pending === 0 && problem === null && handled.length >= 12);
    expect([handled.length, byPatient(handled)]).toEqual([12, byPatient(names)]);
  });
});
