import { temporaryFolder } from '../support/cleanup.js';
import { gateway, oneChannel } from '../support/gateway.js';
import { FORMAT_1_KEYS, restoreFormat } from '../support/journal.js';
import { headerOf, patient, resourceIn } from '../support/messages.js';
import { databaseUrl, withPostgres } from '../support/services.js';

const messageOf = (id, code) => ({
  resourceType: 'Bundle',
  id,
  type: 'message',
  entry: [
    {
      fullUrl: `http://a.test/MessageHeader/${id}`,
      resource: {
        resourceType: 'MessageHeader',
        id,
        eventCoding: { code },
        source: { endpoint: 'urn:ward' },
        focus: [{ reference: 'Patient/p' }],
      },
    },
    { fullUrl: 'http://a.test/Patient/p', resource: { resourceType: 'Patient', id: 'p', identifier: [{ value: id }] } },
  ],
});

function upgrade(locate) {
  test('a journal of format 1 goes on with what was pending, dead and awaiting a reply', async () => {
    const location = await locate();
    await restoreFormat(1, location);
    const routes = [
      { event: 'ASK', queue: 'ask', reply: 'consumer' },
      { event: 'TELL', queue: 'q' },
    ];
    const top = {
      encryptionKeys: FORMAT_1_KEYS,
      queues: [{ name: 'q', ordered: true }],
      retention: { bodyDays: 10_000, auditDays: 10_000 },
    };
    const environment = { DATA_DIR: location.dataDir, DATABASE_URL: location.databaseUrl };
    const { send, receive, post, get } = await gateway(oneChannel({ routes }, top), environment);
    expect((await get('/api/audit')).json.entry).toHaveLength(1);
    const [dead] = (await get('/api/deliveries')).json.deliveries;
    expect((await get(`/api/messages/${dead.journalId}`)).json.deliveries).toMatchObject([
      { detail: 'No such ward', replays: 0 },
    ]);

    expect((await send(messageOf('pending', 'TELL'))).status).toBe(200);
    await send(messageOf('new', 'TELL'));
    expect((await post('/api/replay')).json.replayed).toBe(1);
    // The earlier messages have no patient keys, so each is ordered with all others.
    const taken = [];
    for (let batch; (batch = await receive()).length > 0;) {
      taken.push(batch);
      await post(`/api/deliveries/${batch[0].id}/ack`);
    }
    expect(taken.map((batch) => batch.map(({ body }) => JSON.parse(body).identifier[0].value))).toEqual([
      ['dead'],
      ['pending'],
      ['new'],
    ]);
    const [first, second, third] = taken.map(([{ headers }]) => headers['x-fhir-sequence']);
    expect([first < second, second < third]).toEqual([true, true]);

    await post(`/api/deliveries/${(await receive('ask'))[0].id}/reply`, patient());
    const { json } = await send(messageOf('awaiting', 'ASK'));
    expect([headerOf(json).response, resourceIn(json, 'Patient')]).toEqual([
      { identifier: 'awaiting', code: 'ok' },
      patient(),
    ]);
  });
}

describe('on SQLite', () => upgrade(async () => ({ dataDir: temporaryFolder() })));
withPostgres('on PostgreSQL', () =>
  upgrade(async () => ({ dataDir: temporaryFolder(), databaseUrl: await databaseUrl() })),
);
