import { join } from 'node:path';
import { SqliteConnection } from '../../../src/journal/drivers/sqlite/connection.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { gateway, oneChannel } from '../../support/gateway.js';
import { sample, v2Config, withField } from '../../support/hl7v2.js';
import { edited, message, patient } from '../../support/messages.js';

test('a check says what a sender then gets, and stores nothing', async () => {
  const { post, send, get } = await gateway(oneChannel());
  const known = message();
  await send(known);
  const parameter = [
    { name: 'content', resource: message() },
    { name: 'async', valueBoolean: true },
  ];
  const bodies = [
    message(),
    known,
    edited(known, ({ entry }) => (entry[1].resource.gender = 'male')),
    message({ bundle: { id: known.id } }),
    message({ focus: [patient({ gender: 'F' })] }),
    message({ bundle: { type: 'collection' } }),
    { resourceType: 'Parameters', parameter },
    patient(),
    '{"resourceType":',
  ];
  const count = async () => (await get('/api/messages')).json.messages.length;
  const statuses = [];
  for (const body of bodies) {
    const before = await count();
    const { outcome, status = 200 } = (await post('/api/channels/test/preview', body)).json;
    expect(await count()).toBe(before);
    const answer = await send(body);
    expect([outcome, status]).toEqual([(await get('/api/messages')).json.messages[0].outcome, answer.status]);
    statuses.push(status);
  }
  expect(statuses).toEqual([200, 200, 409, 409, 422, 400, 400, 400, 400]);
});

test('a resource that is not a message is still validated by itself', async () => {
  const { post } = await gateway(oneChannel());
  const check = async (body) => (await post('/api/channels/test/preview', body)).json;
  expect([await check(patient()), await check(patient({ gender: 'F' }))]).toMatchObject([
    { valid: true, isMessage: false },
    {
      valid: false,
      isMessage: false,
      issues: expect.arrayContaining([expect.objectContaining({ rule: 'binding-required' })]),
    },
  ]);
});

test('HL7 v2 under a used id would be refused', async () => {
  const { post } = await gateway(v2Config());
  const to = async (path, text) =>
    (await post(path, Buffer.from(text, 'latin1'), { 'content-type': 'x-application/hl7-v2+er7' })).json;
  await to('/hl7v2/sonho', sample('a28-new'));
  const other = withField(sample('a28-new'), 'PID-7', '19500101');
  expect(await to('/api/channels/any/preview', other)).toMatchObject({
    outcome: 'rejected',
    issues: expect.arrayContaining([expect.objectContaining({ rule: 'id-reused' })]),
  });
});

test('a check does not make a journal that takes no writes look ready', async () => {
  const DATA_DIR = temporaryFolder();
  const { post, send, get } = await gateway(oneChannel(), { DATA_DIR });
  const database = new SqliteConnection(join(DATA_DIR, 'journal.db'));
  database.exec(`CREATE TRIGGER is_full BEFORE INSERT ON parts BEGIN SELECT RAISE(FAIL, 'The disk is full'); END`);
  database.close();
  expect((await send(message())).status).toBe(503);
  await post('/api/channels/test/preview', message());
  expect((await get('/health/ready')).status).toBe(503);
});
