import { hashOfKey } from '../../src/http/access/callers.js';
import { openJournal } from '../../src/journal/open-journal.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { eventually, gateway, oneChannel } from '../support/gateway.js';
import { about, idsFor, miscoded, reconfigure } from '../support/help-desk.js';
import { sample, v2Config } from '../support/hl7v2.js';
import { edited, headerOf, numbered } from '../support/messages.js';
import { store, write } from '../support/journal.js';
import { KEEP } from '../support/retention.js';
import { withEachDatabase } from '../support/services.js';

const ALL = { channels: '*', events: '*', sources: '*' };
const clients = [
  { name: 'adt', keys: hashOfKey('adt'), send: ALL },
  { name: 'lab', keys: hashOfKey('lab'), send: { ...ALL, sources: 'DEV/LAB' } },
  { name: 'desk', keys: hashOfKey('desk'), operate: true },
];
const typed = (type) => ({ headers: { 'content-type': type } });
const asIs = (bundle) => bundle;
const withNoEvent = (bundle) => edited(bundle, ({ entry }) => delete entry[0].resource.eventCoding);
const ofWrongType = (bundle) => ({ ...bundle, type: 'collection' });

withEachDatabase((locate) => {
  test('each refusal is found by its ids, with a body only from a client that may send it', async () => {
    const own = await gateway(oneChannel({}, { clients }), await locate());
    const desk = own.as('desk');
    const cases = [
      ['adt', asIs, typed('text/plain'), 415, 'whole'],
      ['adt', asIs, typed('application/fhir+json; fhirVersion=5.0'), 415, 'whole'],
      ['adt', asIs, { query: '?async=perhaps' }, 400, 'whole'],
      ['adt', asIs, { query: '?async=true&response-url=http://127.0.0.1:1/barred' }, 400, 'whole'],
      ['adt', ofWrongType, {}, 400, 'whole'],
      ['adt', (bundle) => JSON.stringify(bundle).slice(0, -30), {}, 400, 'whole'],
      ['lab', asIs, {}, 403, 'none'],
      ['lab', asIs, typed('text/plain'), 415, 'none'],
      ['lab', ofWrongType, {}, 400, 'none'],
      ['lab', withNoEvent, typed('text/plain'), 415, 'none'],
      ['desk', asIs, {}, 403, 'none'],
    ];
    for (const [at, [client, spoil, options, status, bodyKept]] of cases.entries()) {
      const bundle = about(`number-${at}`);
      const answer = await own.as(client).send(spoil(bundle), options);
      const [found] = (await desk.get(`/api/messages?id=${headerOf(bundle).id}`)).json.messages;
      const expected = {
        client,
        bodyKept,
        outcome: 'rejected',
        bundleId: bundle.id,
        source: 'DEV/ADT',
        event: spoil === withNoEvent ? null : 'PATIENT_NEW',
        status,
      };
      expect([at, answer.status, found]).toMatchObject([at, status, expected]);
      const { issues } = (await desk.get(`/api/messages/${found.id}`)).json;
      expect(issues[0].rule).toBe(answer.json.issue[0].details.coding[0].code);
      expect((await desk.request('HEAD', `/api/messages/${found.id}/body`)).status).toBe(
        bodyKept === 'none' ? 410 : 200,
      );
      if (bodyKept === 'none') expect(await idsFor(desk, `number-${at}`)).toEqual([]);
      expect(own.lines.findLast((line) => line.message === 'message')).toMatchObject({
        journalId: found.id,
        bundleId: bundle.id,
      });
      // A refusal uses up no id.
      expect((await own.as('adt').send(bundle)).status).toBe(200);
    }
    expect(await idsFor(desk, 'number-0')).toHaveLength(2);
  });

  test('a large rejected message is kept whole and can be reprocessed, and counts whole towards the limit', async () => {
    const retention = { rejectedBytes: 8_000_000 };
    const own = await gateway(oneChannel({}, { retention }), await locate());
    const report = (megabytes) =>
      miscoded('1', {
        others: [numbered('1', { photo: [{ contentType: 'image/png', data: 'AAAA'.repeat(megabytes * 250_000) }] })],
      });
    const reprocess = async () => own.post(`/api/messages/${(await own.latest()).id}/reprocess`, { dryRun: true });
    await own.send(report(9));
    expect([(await own.latest()).bodyKept, (await reprocess()).status]).toEqual(['start', 410]);
    await own.send(report(5));
    await own.send(report(5));
    await reconfigure(own, oneChannel({ waive: [{ rule: 'binding-required' }] }, { retention }));
    expect([(await own.latest()).bodyKept, (await reprocess()).json.outcome]).toEqual(['whole', 'accepted']);
    await eventually(async () => (await own.get('/api/messages')).json.messages.length === 1);
  });
});

test('a stranger leaves no record, and a body that is too large leaves one with no ids', async () => {
  const own = await gateway(oneChannel({}, { clients, limits: { maxBodyBytes: 2000 } }));
  await own.as('unknown').send(about('1'));
  await own.as('adt').send(about('1'), { headers: { origin: 'https://elsewhere.example.org' } });
  await own.as('adt').send(' '.repeat(3000));
  expect((await own.as('desk').get('/api/messages')).json.messages).toMatchObject([
    { client: 'adt', messageId: null, bodyKept: 'none' },
  ]);
});

test('HL7 v2 is kept in the same way', async () => {
  const own = await gateway(v2Config({ client: 'adt' }, { clients }));
  const found = [];
  for (const [client, charset] of [
    ['adt', 'klingon'],
    ['lab', 'latin1'],
    ['desk', 'latin1'],
  ]) {
    const body = Buffer.from(sample('a01-admit'), 'latin1');
    await own.as(client).post('/hl7v2/sonho', body, { 'content-type': `x-application/hl7-v2+er7; charset=${charset}` });
    const { id, bodyKept, messageId } = await own.as('desk').latest();
    found.push([bodyKept, messageId !== null, (await own.as('desk').get(`/api/messages/${id}/original`)).status]);
  }
  expect(found).toEqual([
    ['whole', true, 200],
    ['none', true, 410],
    ['none', true, 410],
  ]);
});

test('a request that was refused for its headers is never reprocessed, and corrects no earlier message', async () => {
  const own = await gateway(oneChannel());
  const first = miscoded('1');
  await own.send(first);
  await own.send(
    edited(first, ({ entry }) => (entry[1].resource.gender = 'male')),
    typed('text/plain'),
  );
  expect((await own.post(`/api/messages/${(await own.latest()).id}/reprocess`, {})).status).toBe(409);
  await reconfigure(own, oneChannel({ waive: [{ rule: 'binding-required' }] }));
  expect((await own.post('/api/reprocess', {})).json).toMatchObject({ selected: 1, accepted: 1 });
});

test('refused requests push out no more than half of the rejected messages', async () => {
  const journal = await openJournal({ dataDir: temporaryFolder() }, []);
  afterTest(() => journal.close());
  for (const refusedFor of ['content', 'content', ...Array(9).fill('request')])
    await store(journal, write({ outcome: 'rejected', queues: [], refusedFor }));
  await journal.retention.sweep({ ...KEEP, rejectedCount: 4 }, new AbortController().signal);
  const kept = await journal.messages.search({ limit: 50 });
  expect(kept.map(({ refusedFor }) => refusedFor)).toEqual(['request', 'request', 'content', 'content']);
});
