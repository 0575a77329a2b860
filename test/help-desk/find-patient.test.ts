import { openDatabase } from '../../src/journal/open-journal.js';
import { command, eventually, gateway, oneChannel } from '../support/gateway.js';
import { about, drain, idsFor, miscoded, reconfigure, search } from '../support/help-desk.js';
import { v2Config, v2Gateway } from '../support/hl7v2.js';
import { message, numbered, patient } from '../support/messages.js';
import { withEachDatabase } from '../support/services.js';

const v2 = (event, id, ...segments) =>
  [`MSH|^~\\&|SONHO|HVALE|G|H|20261225||ADT^${event}|${id}|P|2.5`, ...segments].join('\r');
const ANA = 'PID|1||1^^^SONHO^NS~123456789^^^RNU^SNS||A^ANA||19840317|F';
const RUI = 'PID|1||2^^^SONHO^NS~123456789^^^AT^NIF||B^RUI||19500101|M';
const kindsOf = async (own, terms) =>
  (await search(own, terms)).identifiers.map(({ label, count }) => `${label}: ${count}`).sort();
const dryRun = async (own, terms) => (await own.post('/api/erase', { ...terms, dryRun: true })).json;
const REPLYING = { event: 'SEARCH', queue: 'q', reply: 'consumer' };

/** Leaves the index as format 3 had it. */
async function asBeforeUpgrade({ DATA_DIR: dataDir, DATABASE_URL: databaseUrl }, isIndexing) {
  const database = await openDatabase({ dataDir, databaseUrl });
  await database.transaction(async (sql) => {
    await sql.query('DELETE FROM patient_keys WHERE is_of_reply = 1');
    await sql.query('UPDATE patient_keys SET kinds = NULL, has_merge = 0');
    await sql.query(
      `DELETE FROM parts WHERE name = 'message' AND message_id IN (SELECT id FROM messages WHERE event = 'SEARCH')`,
    );
    await sql.query(`UPDATE messages SET has_body = 0 WHERE event = 'SEARCH'`);
    if (isIndexing) await sql.insert('patient_indexing', [{ name: 'upgrade', beforeId: '~', total: 1, done: 0 }]);
  });
  await database.close();
}

withEachDatabase((locate) => {
  test('two people who share digits are told apart, in accepted and rejected v2, also from before an upgrade', async () => {
    const environment = await locate();
    const first = await v2Gateway(v2Config(), environment);
    const sent = [
      v2('A28', 'a', ANA),
      v2('A28', 'b', RUI),
      v2('A99', 'c', RUI),
      v2('A40', 'd', ANA, 'MRG|7^^^SONHO^NS'),
    ];
    for (const text of sent) await first.mllp(text);
    const expectFound = async (own) => {
      expect(await kindsOf(own, { patient: '123456789' })).toEqual(['type HC from RNU: 2', 'type TAX from AT: 2']);
      expect((await search(own, { patient: '1' })).merged).toMatchObject([{ identifier: '|7', isSurvivor: false }]);
      expect((await search(own, { patient: '7' })).merged).toMatchObject([{ identifier: '|1', isSurvivor: true }, {}]);
    };
    await expectFound(first);
    await first.stop();
    await asBeforeUpgrade(environment, false);
    const own = await v2Gateway(v2Config(), environment);
    await expectFound(own);

    const { identifiers } = await search(own, { patient: '123456789' });
    const rui = { patient: '123456789', kind: identifiers.find(({ type }) => type === 'TAX').kind };
    expect(await search(own, rui)).toMatchObject({ messages: [{ messageId: 'c' }, { messageId: 'b' }], merged: [] });
    await own.get(`/api/messages/${(await idsFor(own, '1'))[0]}`);
    const reads = async (terms) => (await own.post('/api/audit/search', { ...terms, action: 'read' })).json.entry;
    expect([await reads(rui), await reads({ patient: '123456789' })]).toEqual([undefined, [expect.anything()]]);

    await drain(own, 'patient.new');
    const erase = (terms) => own.post('/api/erase', { ...terms, reason: 'Request 41' });
    for (const terms of [{ patient: '123456789' }, { patient: '|123456789', ids: await idsFor(own, '2') }])
      expect(await erase(terms)).toMatchObject({ status: 409, text: expect.stringContaining(rui.kind) });
    expect((await erase({ kind: rui.kind, ids: await idsFor(own, '2') })).status).toBe(400);
    expect((await erase(rui)).json.erased).toBe(2);
    expect(await kindsOf(own, { patient: '123456789' })).toEqual(['type HC from RNU: 2']);
  });

  test('a reply finds its message, also one from before an upgrade whose body has expired, and overtakes nothing', async () => {
    const environment = await locate();
    const channel = { routes: [REPLYING, { event: 'PATIENT_NEW', queue: 'q' }], replyWaitSeconds: 0 };
    const first = await gateway(oneChannel(channel), environment);
    await first.send(about('1'));
    const [dead] = await first.receive();
    await first.post(`/api/deliveries/${dead.id}/nack`, { requeue: false });
    await first.send(miscoded('1'));
    await first.send(message({ event: 'SEARCH' }));
    await first.post(`/api/deliveries/${(await first.receive())[0].id}/reply`, numbered('1'));
    const ids = await idsFor(first, '1');
    await first.stop();
    await asBeforeUpgrade(environment, true);

    const own = await gateway(oneChannel(channel), environment);
    await eventually(async () => (await own.get('/api/status')).json.indexing === null);
    expect([ids.length, await idsFor(own, '1')]).toEqual([3, ids]);
    await reconfigure(own, oneChannel({ ...channel, waive: [{ element: 'Patient.gender' }] }));
    expect((await own.post('/api/reprocess', { dryRun: true })).json).toMatchObject({ accepted: 1, overtaken: 0 });
    expect((await own.post('/api/replay', { queue: 'q', dryRun: true })).json).toMatchObject({
      replayed: 1,
      overtaken: 0,
    });
  });
});

test('a type that is left out adds no kind to a system, but a second type does', async () => {
  const own = await gateway(oneChannel());
  const send = (type) =>
    own.send(
      message({ focus: [patient({ identifier: [{ system: 'urn:a', value: '1', type: type && { text: type } }] })] }),
    );
  for (const type of [undefined, 'PI']) await send(type);
  expect(await kindsOf(own, { patient: '1' })).toEqual(['type PI in urn:a: 2']);
  await send('LAB');
  expect(await kindsOf(own, { patient: 'urn:a|1' })).toEqual([
    'in urn:a: 1',
    'type LAB in urn:a: 1',
    'type PI in urn:a: 1',
  ]);
});

test('a dry run warns when two records share the number', async () => {
  const own = await v2Gateway();
  const send = (id, numbers) => own.mllp(v2('A28', id, `PID|1||${numbers}`));
  await send('a', '1^^^SONHO^NS~9^^^RNU^SNS');
  await send('b', '1^^^SONHO^NS~9^^^RNU^SNS~5^^^AT^NIF');
  expect((await dryRun(own, { patient: '9' })).differing).toEqual([]);
  await send('x', '7^^^SONHO^NS||SILVA^ANA');
  await send('y', '7^^^SONHO^NS||COSTA^RUI');
  expect((await dryRun(own, { patient: '7' })).differing).toEqual(['RUI COSTA', 'ANA SILVA']);
  await send('c', '2^^^SONHO^NS~9^^^RNU^SNS');
  const { output } = await command(['erase', '--patient', '9', '--dry-run', '--url', own.url]);
  expect(output).toContain('may be different people. They differ in: 2 (type PI from SONHO), 1 (type PI from SONHO)');
});

test('a dry run names everyone in v2 text, also where it was not converted or not read to its end', async () => {
  const own = await v2Gateway();
  const texts = [
    v2('A99', 'unmapped', ANA, RUI),
    v2('A28', 'broken', ANA, 'a broken line', RUI),
    v2('A28', 'twice', ANA, v2('A28', 'inner', RUI)),
    v2('A31', 'accepted', ANA, 'MRG|2^^^SONHO^NS||||||B^RUI'),
  ];
  for (const text of texts) await own.mllp(text);
  const { messages, auditRecords } = await dryRun(own, { patient: '1' });
  const people = messages.map(({ patients }) => patients.map(({ name, isOther }) => `${name} ${isOther}`));
  expect([people, auditRecords]).toEqual([Array(4).fill(['ANA A false', 'RUI B true']), 0]);
  expect((await dryRun(own, { patient: '1' })).auditRecords).toBe(1);

  await own.send('{"resourceType": "Bundle", "entry": [');
  expect((await dryRun(own, { ids: [(await own.latest()).id] })).messages).toMatchObject([{ mayNameOthers: true }]);
});
