// Holds the whole examples in the docs to what the gateway really does.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { eventually, gateway } from './support/gateway.js';
import { message } from './support/messages.js';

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
