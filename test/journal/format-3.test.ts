import { openDatabase } from '../../src/journal/open-journal.js';
import { gateway, oneChannel } from '../support/gateway.js';
import { FORMAT_1_KEYS, restoreFormat } from '../support/journal.js';
import { withEachDatabase } from '../support/services.js';

const ROUTES = [
  { event: 'ASK', queue: 'ask', reply: 'consumer' },
  { event: 'TELL', queue: 'q' },
];

/** The lease and the delay in the journal are made to run on, as they would just after an upgrade. */
async function restore(environment) {
  const location = { dataDir: environment.DATA_DIR, databaseUrl: environment.DATABASE_URL };
  await restoreFormat(3, location);
  const database = await openDatabase(location);
  const runOn = `UPDATE deliveries SET available_at = $1 WHERE state = 'pending' AND attempts > 0`;
  await database.transaction((sql) => sql.query(runOn, [Date.now() + 600_000]));
  await database.close();
}

withEachDatabase((locate) => {
  test.each([true, false])('a journal of format 3 goes on from every state; receipts: %s', async (receipts) => {
    const environment = await locate();
    await restore(environment);
    const top = {
      encryptionKeys: FORMAT_1_KEYS,
      queues: [{ name: 'q', ordered: true, receipts }],
      retention: { bodyDays: 10_000, auditDays: 10_000 },
    };
    const { get, post, receive, queue } = await gateway(oneChannel({ routes: ROUTES }, top), environment);
    const deliveries = {};
    for (const { id, messageId } of (await get('/api/messages')).json.messages)
      deliveries[messageId] = (await get(`/api/messages/${id}`)).json.deliveries;
    expect(deliveries).toMatchObject({
      delivered: [{ state: 'delivered', attempts: 1, confirmedBy: null, tries: [] }],
      dead: [{ state: 'dead', reason: 'rejected', detail: 'No such ward' }],
      discarded: [{ state: 'discarded' }],
      replayed: [{ state: 'pending', replays: 1 }],
      leased: [{ state: 'leased' }],
      delayed: [{ state: 'leased' }],
      'behind-leased': [{ state: 'pending' }],
      pending: [{ state: 'pending' }],
      awaiting: [{ state: 'pending', expectsReply: true }, { state: 'waiting' }],
    });
    expect((await queue('ask')).paused).toBe(true);

    const finish = async () => {
      const batch = await receive();
      for (const { id } of batch) await post(`/api/deliveries/${id}/ack`);
      return batch.map(({ body }) => JSON.parse(body).name[0].text);
    };
    expect(await finish()).toEqual(['replayed', 'pending']);
    await post(`/api/deliveries/${deliveries.leased[0].id}/ack`);
    await post(`/api/deliveries/${deliveries.delayed[0].id}/release?attempt=1`);
    await post('/api/replay');
    expect(await finish()).toEqual(['dead', 'delayed', 'behind-leased']);
    expect(await queue()).toMatchObject({ pending: 0, dead: 0, isTracked: receipts });

    await post('/api/queues/ask/resume');
    expect((await post(`/api/deliveries/${(await receive('ask'))[0].id}/reply`)).status).toBe(204);
    const { json } = await get(`/api/messages/${deliveries.awaiting[0].journalId}`);
    expect([json.responseCode, json.deliveries[1].state]).toEqual(['ok', expect.stringMatching(/pending|dead/)]);
  });
});
