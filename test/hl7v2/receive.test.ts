import { execFile } from 'node:child_process';
import { packagePath } from '../../src/own-package.js';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { Hl7Message } from '@medplum/core';
import { Hl7Client } from '@medplum/hl7';
import { findProgram } from '../../tools/services/processes.js';
import { temporaryFolder } from '../support/cleanup.js';
import { drain, idsFor, reconfigure } from '../support/help-desk.js';
import { answerOf, connection, sample, samplePath, v2Config, v2Gateway, withField } from '../support/hl7v2.js';
import { FORMAT_1_KEYS } from '../support/journal.js';
import { issuesIn } from '../support/messages.js';
import { describeIf, withEachDatabase } from '../support/services.js';

const A28 = sample('a28-new');
const numbered = (id, text = A28) => withField(text, 'MSH-10', id);
const withRoute = (route) => (config) =>
  config.channels[0].routes.push({ event: 'PATIENT_*', queue: 'raw', format: 'original', ...route });
const ORU = withField(A28, 'MSH-9', 'ORU^R01^ORU_R01');

withEachDatabase((locate) => {
  test('every sample is accepted and delivered, in order on one connection', async () => {
    const own = await v2Gateway(v2Config(), await locate());
    const sent = readdirSync(dirname(samplePath('any'))).map((name) => sample(name.replace('.hl7', '')));
    const { write, next } = await connection(own.port);
    for (const text of sent) write(text);
    for (const text of sent) expect(await next()).toMatchObject({ code: 'AA', controlId: text.split('|')[9] });
    const { queues } = (await own.get('/api/queues')).json;
    expect([sent.length, queues.reduce((sum, { pending }) => sum + pending, 0)]).toEqual([16, 16]);
  });

  test('a resend is a duplicate, also with a new MSH-7 and after the mapping has changed', async () => {
    const own = await v2Gateway(v2Config(), await locate());
    const codes = [
      await own.mllp(A28),
      await own.mllp(withField(A28, 'MSH-7', '20270101000000').replaceAll('\r', '\n')),
    ];
    await reconfigure(own, v2Config({ identifierSystems: { SONHO: 'https://hospital.test/sonho' } }));
    codes.push(await own.mllp(A28));
    expect([codes.map(({ code }) => code), (await drain(own, 'patient.new')).length]).toEqual([['AA', 'AA', 'AA'], 1]);
    expect(await own.mllp(`${A28.trimEnd()}\rZPI|1\r`)).toMatchObject({ code: 'AE', errors: ['205 MSH 1 10'] });
    await own.mllp(numbered('next'));
    expect((await drain(own, 'patient.new'))[0].body).toContain('https://hospital.test/sonho');
  });
});

describeIf(findProgram('mllp_send'))("with python-hl7's mllp_send", () => {
  test('an A28 reaches a consumer as a Patient that meets PTPatient', async () => {
    const own = await v2Gateway();
    const { stdout } = await promisify(execFile)('mllp_send', [
      '--loose',
      '-p',
      String(own.port),
      '-f',
      samplePath('a28-new'),
      '127.0.0.1',
    ]);
    expect(stdout).toContain('MSA|AA|');
    const [{ body }] = await drain(own, 'patient.new');
    expect(JSON.parse(body).name[0].family).toBe('BRANDÃO SEIÇA');
    expect(issuesIn((await own.post('/$validate', body)).json)).toEqual([]);
  });
});

test("Medplum's client gets its acknowledgements", async () => {
  const own = await v2Gateway();
  const client = new Hl7Client({ host: '127.0.0.1', port: own.port });
  const codes = [];
  for (const text of [A28, withField(numbered('2'), 'PID-7', '19841345')])
    codes.push((await client.sendAndWait(Hl7Message.parse(text.trimEnd()))).getSegment('MSA').getField(1).toString());
  await client.close();
  expect(codes).toEqual(['AA', 'AE']);
});

test('bad content is answered with its field, every time, and is stored and found by patient', async () => {
  const own = await v2Gateway();
  const bad = withField(A28, 'PID-7', '19841345');
  for (const answer of [await own.mllp(bad), await own.mllp(bad)])
    expect(answer).toMatchObject({ code: 'AE', errors: ['102 PID 1 7'], text: expect.stringContaining('PID-7') });
  expect(await own.mllp('not a message')).toMatchObject({ code: expect.stringMatching(/A[ER]/) });
  const ids = await idsFor(own, '500101');
  expect([ids.length, (await own.get(`/api/messages/${ids[0]}/original`)).text]).toEqual([2, bad]);
  expect((await own.get('/api/rules')).json.counts).toContainEqual(
    expect.objectContaining({ element: 'PID-7', effect: 'refused', messages: 2 }),
  );
  expect((await own.mllp(A28)).code).toBe('AA');
  expect((await own.post('/api/reprocess', {})).json).toMatchObject({ accepted: 0, corrected: 2 });
});

test("a profile's error names the v2 field, also on a channel that rejects with a message", async () => {
  const strict = (config) => Object.assign(config.channels[1], { waive: [], rejectWith: 'message' });
  const own = await v2Gateway(v2Config({}, {}, strict));
  const { code, errors } = await own.mllp(sample('a01-admit'));
  expect([code, errors]).toEqual(['AE', expect.arrayContaining([expect.stringMatching(/^102 P(V1 1 3|ID 1 11)$/)])]);
});

test('a passing fault is told from a final one, and the resend is then accepted', async () => {
  const own = await v2Gateway(v2Config({}, { limits: { maxBacklog: 1 } }));
  await own.mllp(numbered('1'));
  expect(await own.mllp(numbered('2'))).toMatchObject({ code: 'AR', errors: ['207'] });
  expect(await own.mllp(withField(numbered('2'), 'MSH-15', 'AL'))).toMatchObject({ code: 'CE', errors: ['207'] });
  expect(await own.mllp(ORU)).toMatchObject({ code: 'AR', errors: ['200 MSH 1 9'] });
  await reconfigure(own, v2Config({ acceptCode: 'CA' }));
  expect((await own.mllp(numbered('2'))).code).toBe('CA');
});

test('with otherEvents: record, an event with no mapping or no route is stored and not delivered', async () => {
  const unrouted = (config) => (config.channels[0].routes = [{ event: 'PATIENT_UPDATE', queue: 'q' }]);
  const own = await v2Gateway(v2Config({ otherEvents: 'record' }, {}, unrouted));
  const answers = [];
  for (const text of [numbered('1', ORU), numbered('1', ORU), numbered('2'), withField(numbered('3'), 'PID-7', 'x')])
    answers.push((await own.mllp(text)).code);
  expect(answers).toEqual(['AA', 'AA', 'AA', 'AE']);
  const { messages } = (await own.post('/api/messages/search', { patient: '500101', outcome: 'accepted' })).json;
  expect(messages).toMatchObject([
    { event: 'PATIENT_NEW', deliveries: [] },
    { event: 'ORU^R01', deliveries: [] },
  ]);
  expect((await own.get(`/api/messages/${messages[1].id}/body?_format=json`)).text).toContain('ORU^R01');
});

test('a rejected message is converted again by the settings of today, unless only its start was kept', async () => {
  const own = await v2Gateway(v2Config({ maxFrameBytes: 1024 }, {}, (config) => config.channels.pop()));
  expect(await own.mllp(`${A28.trimEnd()}\rZPI|${'x'.repeat(2000)}\r`)).toMatchObject({
    code: 'AE',
    text: expect.stringContaining('maxFrameBytes'),
  });
  expect(await own.mllp(sample('a04-emergency'))).toMatchObject({ code: 'AR', errors: ['201 MSH 1 9'] });
  await reconfigure(own, v2Config());
  expect((await own.post('/api/reprocess', {})).json).toMatchObject({ accepted: 1, refused: [{ cause: 'cut-short' }] });
  expect((await own.mllp(sample('a04-emergency'))).code).toBe('AA');
  expect((await drain(own, 'visit.adt')).map(({ headers }) => headers['x-fhir-event'])).toEqual(['ADT^A04']);
});

test('a route with format: original gets the v2 text once, also from a backfill', async () => {
  const own = await v2Gateway(v2Config({}, {}, withRoute()));
  const sent = [sample('a31-latin1-undeclared'), sample('a37-unlink')];
  for (const text of sent) await own.mllp(text);
  await reconfigure(own, v2Config({}, {}, withRoute({ queue: 'later' })));
  await own.post('/api/backfill', { queue: 'later' });
  for (const queue of ['raw', 'later'])
    expect(await drain(own, queue)).toMatchObject(
      sent.map((body) => ({ body, contentType: 'x-application/hl7-v2+er7' })),
    );
  expect(await drain(own, 'patient.update')).toMatchObject([{ contentType: 'application/fhir+json' }]);
});

test('the original bytes are kept, encrypted and erased with the message, and are in no log or metric', async () => {
  const folder = temporaryFolder();
  const own = await v2Gateway(v2Config({}, { encryptionKeys: FORMAT_1_KEYS, logLevel: 'debug' }), { DATA_DIR: folder });
  const sent = withField(sample('a31-latin1-undeclared'), 'PID-3', 'MARKER^^^SONHO^NS');
  for (const text of ['MARKER', withField(sent, 'PID-7', 'MARKER'), sent]) await own.mllp(text);
  const { id, listener } = await own.latest();
  const bytes = Buffer.from(await (await fetch(`${own.url}/api/messages/${id}/original`)).arrayBuffer());
  expect([listener, bytes.toString('latin1'), (await own.get(`/api/messages/${id}/original?as=text`)).text]).toEqual([
    'sonho',
    sent,
    sent,
  ]);
  const files = readdirSync(folder).map((name) => readFileSync(join(folder, name), 'latin1'));
  expect([...files, JSON.stringify(own.lines), (await own.get('/metrics')).text].join()).not.toContain('MARKER');
  expect(own.lines.findLast((line) => line.message === 'message')).toMatchObject({
    listener: 'sonho',
    ack: 'AA',
    journalId: id,
  });
  await drain(own, 'patient.update');
  expect((await own.post('/api/erase', { ids: await idsFor(own, 'MARKER'), reason: 'x' })).json.erased).toBe(2);
  expect([(await own.get(`/api/messages/${id}/original`)).status, (await own.mllp(sent)).code]).toEqual([410, 'AA']);
  expect(await drain(own, 'patient.update')).toEqual([]);
});

test("what is left out is a warning that the operator sees, or an error by the channel's rules", async () => {
  const own = await v2Gateway();
  const extended = (id) => `${numbered(id).trimEnd()}\rZPI|1|x\r`;
  await own.mllp(extended('1'));
  expect((await own.latest()).issues).toContainEqual(
    expect.objectContaining({ severity: 'warning', rule: 'hl7v2-left-out', message: expect.stringContaining('ZPI') }),
  );
  expect(new Set(own.lines.at(-1).rules)).toEqual(new Set(['hl7v2-left-out']));
  await reconfigure(
    own,
    v2Config({}, {}, (config) => (config.channels[0].rules = { 'hl7v2-left-out': 'error' })),
  );
  expect((await own.mllp(extended('2'))).code).toBe('AE');
});

test('training data is marked in its delivery, or refused, and a route can choose a ward', async () => {
  const when = /when: "(.+)"/.exec(readFileSync(packagePath('docs/hl7v2-mapping.md'), 'utf8'))[1];
  const own = await v2Gateway(
    v2Config({}, {}, ({ channels }) => channels[1].routes.push({ event: 'ADT^*', queue: 'ward', when })),
  );
  const admission = (id, processingId, place) =>
    withField(withField(withField(sample('a01-admit'), 'MSH-10', id), 'MSH-11', processingId), 'PV1-3', place);
  for (const text of [admission('1', 'T', '301^2^A'), admission('2', 'P', '305^301^A'), admission('3', 'P', '301^2^A')])
    expect((await own.mllp(text)).code).toBe('AA');
  const marksOf = ({ headers }) => [headers['x-fhir-message-id'], headers['x-fhir-processing-id']];
  expect((await drain(own, 'ward')).map(marksOf)).toEqual([
    ['1', 'T'],
    ['3', undefined],
  ]);
  const warnings = (await own.latest()).issues.filter(({ severity }) => severity === 'warning');
  expect(warnings.filter(({ rule }) => !rule.startsWith('hl7v2'))).toEqual([]);
  await reconfigure(own, v2Config({ processingIds: ['P'], otherEvents: 'record' }));
  expect(await own.mllp(admission('4', 'T', '301'))).toMatchObject({ code: 'AR', errors: ['202 MSH 1 11'] });
});

test('a patient is found in a segment that is left out, and after a line that ends the reading', async () => {
  const own = await v2Gateway();
  const codeOf = async (id, ...lines) => (await own.mllp([numbered(id).trimEnd(), ...lines].join('\r'))).code;
  expect([
    await codeOf('1', 'MRG|881^^^SONHO^NS~000000101^^^RNU^SNS'),
    await codeOf('2', 'broken', 'PID|2||882^^^SONHO^NS'),
  ]).toEqual(['AA', 'AE']);
  for (const number of ['881', '882']) expect(await idsFor(own, number)).toHaveLength(1);
});

test('a request for both acknowledgements gets one, and a sequence number is not read', async () => {
  const own = await v2Gateway();
  const both = withField(withField(withField(numbered('1'), 'MSH-13', '41'), 'MSH-15', 'AL'), 'MSH-16', 'AL');
  expect((await own.mllp(both)).text).toMatch(/\rMSA\|CA\|1\r$/);
  expect(await own.mllp(withField(numbered('2'), 'MSH-13', '7'))).toMatchObject({ code: 'AA', controlId: '2' });
});

test('over HTTP every acknowledgement comes with 200, and the charset of the request decides', async () => {
  const own = await v2Gateway(v2Config({ port: undefined }));
  const post = (text, type = 'x-application/hl7-v2+er7', name = 'sonho') =>
    own.post(`/hl7v2/${name}`, Buffer.from(text, 'latin1'), { 'content-type': type });
  const [good, bad] = [
    await post(withField(A28, 'PID-5', '\xa6ARA^ANA'), 'application/hl7-v2; charset=iso-8859-15'),
    await post(withField(numbered('2'), 'PID-7', 'x')),
  ];
  expect([good, bad].map(({ status, text }) => [status, answerOf(text).code])).toEqual([
    [200, 'AA'],
    [200, 'AE'],
  ]);
  expect(good.headers.get('content-type')).toMatch(/^x-application\/hl7-v2\+er7; charset=/);
  expect((await drain(own, 'patient.new'))[0].body).toContain('ŠARA');
  const silent = withField(withField(numbered('3'), 'MSH-15', 'NE'), 'MSH-16', 'NE');
  const others = [await post(silent), await post(A28, 'text/plain; charset=x'), await post(A28, undefined, 'none')];
  expect(others.map(({ status }) => status)).toEqual([204, 415, 404]);
});

test('a preview converts and checks, with nothing stored', async () => {
  const own = await v2Gateway();
  const { json } = await own.post('/api/channels/patient-admin/preview', sample('a01-admit'));
  expect(json).toMatchObject({
    valid: true,
    channel: 'visit',
    message: { queues: ['visit.adt'] },
    bundle: { type: 'message' },
  });
  expect((await own.get('/api/messages')).json.messages).toEqual([]);
});
