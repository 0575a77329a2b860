import { findPatient } from '../../../src/help-desk/find-patient.js';
import { hashOfKey } from '../../../src/http/access/callers.js';
import { createValidator } from '../../../src/index.js';
import { openJournal } from '../../../src/journal/open-journal.js';
import { gateway, oneChannel } from '../../support/gateway.js';
import { about, drain, idsFor, miscoded, search } from '../../support/help-desk.js';
import { headerOf, message, numbered, patient } from '../../support/messages.js';
import { KEEP } from '../../support/retention.js';
import { withEachDatabase } from '../../support/services.js';

const operator = (name) => ({ name, keys: [hashOfKey(name)], operate: true });
const clients = [
  operator('ana'),
  operator('rui'),
  { name: 'ward', keys: [hashOfKey('ward')], send: { channels: '*', events: '*', sources: '*' } },
];
const actsOf = ({ json }) =>
  (json.entry ?? []).map(({ resource }) => `${resource.agent[0].name} ${resource.subtype[0].code}`);

withEachDatabase((locate) => {
  test("a patient's accepted and rejected messages are found, with their deliveries", async () => {
    const own = await gateway(oneChannel(), await locate());
    const sent = [about('700123'), miscoded('700123'), about(['700999', '700123']), about('7001234')];
    for (const body of sent) await own.send(body);
    const { messages, indexing } = await search(own, { patient: ' 700123\t' });
    expect(
      messages.map(({ messageId, outcome, deliveries }) => [messageId, outcome, deliveries.map(({ state }) => state)]),
    ).toEqual([
      [headerOf(sent[2]).id, 'accepted', ['pending', 'pending']],
      [headerOf(sent[1]).id, 'rejected', []],
      [headerOf(sent[0]).id, 'accepted', ['pending']],
    ]);
    expect(indexing).toBeNull();
    expect((await search(own, { patient: '700123', outcome: 'rejected' })).messages).toHaveLength(1);
    const first = await search(own, { patient: '700123', limit: 2 });
    const second = await search(own, { patient: '700123', before: first.next });
    expect([...first.messages, ...second.messages]).toEqual(messages);
  });

  test('a system narrows a search, and a value may hold a bar', async () => {
    const own = await gateway(oneChannel(), await locate());
    for (const identifier of [
      { system: 'urn:a', value: '1' },
      { system: 'urn:b', value: '1' },
      { value: '1' },
      { value: 'x|y' },
    ])
      await own.send(message({ focus: [patient({ identifier: [identifier] })] }));
    const counts = {};
    for (const term of ['1', 'urn:a|1', ' urn:b | 1 ', '|1', 'urn:c|1', 'x|y', '|x|y', '2'])
      counts[term] = (await idsFor(own, term)).length;
    expect(counts).toEqual({ 1: 3, 'urn:a|1': 1, ' urn:b | 1 ': 1, '|1': 1, 'urn:c|1': 0, 'x|y': 1, '|x|y': 1, 2: 0 });
  });

  test('the audit trail says who has looked at a patient or a message, and what a client did', async () => {
    const own = await gateway(oneChannel({}, { clients }), await locate());
    const [ana, rui] = [own.as('ana'), own.as('rui')];
    for (const number of ['700123', '700999']) await own.as('ward').send(about(number));
    const [[first], [second]] = [await idsFor(ana, '700123'), await idsFor(ana, '700999')];
    await rui.get(`/api/messages/${first}/body`);
    await rui.get(`/api/messages/${second}`);
    await rui.post(`/api/messages/${second}/replay`);
    const ofPatient = await ana.post('/api/audit/search', { patient: '700123' });
    expect(actsOf(ofPatient)).toEqual(['rui read', 'ana search']);
    expect(actsOf(await ana.get(`/api/audit?message=${second}`))).toEqual(['rui replay', 'rui read', 'ana search']);
    expect(actsOf(await ana.get('/api/audit?client=rui&action=read'))).toEqual(['rui read', 'rui read']);
    expect(actsOf(await ana.post('/api/audit/search', { patient: '700123', message: second }))).toEqual([]);
    expect(actsOf(await ana.post('/api/audit/search', { patient: '1' }))).toEqual([]);
    await search(ana, { id: '700123' });
    expect((await ana.get('/api/audit')).text).not.toContain('700123');
    expect(
      (await createValidator({ fhirVersion: '4.0.1' }))
        .validate(ofPatient.text)
        .issues.filter(({ severity }) => severity === 'error'),
    ).toEqual([]);
  });

  test('the audit trail is found by patient after retention has removed the message, until it expires itself', async () => {
    const environment = await locate();
    const own = await gateway(oneChannel(), environment);
    for (const number of ['read', 'unread']) await own.send(about(number));
    await drain(own);
    await idsFor(own, 'read');
    await own.stop();
    const journal = await openJournal({ dataDir: environment.DATA_DIR, databaseUrl: environment.DATABASE_URL }, []);
    const messagesOf = async (patient) => (await findPatient({ journal }, { patient })).journalIds;
    const keptAfter = async (settings) => {
      await journal.retention.sweep(
        { ...KEEP, bodyDays: 0, duplicateDays: 0, ...settings },
        new AbortController().signal,
        Date.now() + 1,
      );
      const concerning = await messagesOf('read');
      const acts = await journal.audit.search({ concerning, limit: 9 });
      return [concerning.length, acts.length, (await messagesOf('unread')).length];
    };
    const kept = [await keptAfter({}), await keptAfter({ auditDays: 0 })];
    await journal.close();
    expect(kept).toEqual([
      [1, 1, 0],
      [0, 0, 0],
    ]);
  });
});

test('a message is found however it was malformed, as long as it can be read', async () => {
  const own = await gateway(oneChannel({}, { limits: { maxEntries: 3 } }));
  const statuses = [];
  for (const body of [
    message({ focus: [numbered(700123)] }),
    message({ focus: [patient({ identifier: { value: '700123' } })] }),
    about('700123', { bundle: { type: 'collection' } }),
    about(['1', '2', '700123']),
    numbered('700123'),
  ])
    statuses.push((await own.send(body)).status);
  expect(statuses).toEqual([422, 422, 400, 413, 400]);
  expect(await idsFor(own, '700123')).toHaveLength(5);
});

test('an accent matches however it is encoded', async () => {
  const own = await gateway(oneChannel());
  await own.send(about('Jose\u0301'));
  expect(await idsFor(own, 'Jos\u00e9')).toHaveLength(1);
});

test("a patient's number is refused in a URL, and an empty one in a body", async () => {
  const { get, post } = await gateway(oneChannel());
  for (const answer of [
    await get('/api/messages?patient=1'),
    await get('/api/audit?patient=1'),
    await post('/api/messages/search?patient=1'),
  ])
    expect([answer.status, answer.text]).toEqual([400, expect.stringContaining('JSON body')]);
  for (const patient of ['', '  ', 'urn:a|', 'urn:a| '])
    expect((await post('/api/messages/search', { patient })).status).toBe(400);
});
