import { openDatabase } from '../../src/journal/open-journal.js';
import { idAt } from '../../src/journal/messages/messages.js';
import { gateway, oneChannel } from '../support/gateway.js';
import { about, drain, reconfigure, search } from '../support/help-desk.js';
import { message } from '../support/messages.js';
import { withEachDatabase } from '../support/services.js';

const HOUR = 3_600_000;
const START = Date.now() - 12 * HOUR;
const routed = (event, ...queues) => oneChannel({ routes: queues.map((queue) => ({ event, queue })) });
const named = (id, patient, event = 'E') =>
  patient === undefined ? message({ event, header: { id } }) : about(patient, { event, header: { id } });
const idsIn = (deliveries) => deliveries.map(({ headers }) => headers['x-fhir-message-id']);
const at = (hours) => new Date(START + hours * HOUR).toISOString();

withEachDatabase((locate) => {
  /** Sends the messages in order. Each then gets the id and the time that a clock at its hour would have given it. */
  async function afterSending(messages) {
    const environment = await locate();
    const first = await gateway(routed('E', 'q'), environment);
    for (const [, body] of messages) await first.send(body);
    await drain(first);
    await first.stop();
    const database = await openDatabase({ dataDir: environment.DATA_DIR, databaseUrl: environment.DATABASE_URL });
    const stored = await database.query('SELECT id FROM messages ORDER BY sequence');
    await database.transaction(async (sql) => {
      for (const [place, { id }] of stored.entries()) {
        const time = START + messages[place][0] * HOUR;
        const skewed = idAt(time) + id.slice(13);
        await sql.query('UPDATE messages SET id = $2, received_at = $3 WHERE id = $1', [id, skewed, time]);
        for (const table of ['parts', 'deliveries', 'patient_keys'])
          await sql.query(`UPDATE ${table} SET message_id = $2 WHERE message_id = $1`, [id, skewed]);
      }
    });
    await database.close();
    return gateway(routed(['E', 'NEW'], 'q'), environment);
  }

  test("a reprocess goes by the sequence, whatever the gateways' clocks said", async () => {
    const own = await afterSending([
      [9, named('before', 'free')],
      [5, named('first', 'free', 'NEW')],
      [4, named('second', 'free', 'NEW')],
      [20, named('ahead', 'free', 'NEW')],
      [5, named('overtaken', 'P', 'NEW')],
      [5, named('keyless', undefined, 'NEW')],
      [5, named('corrected', 'Q', 'NEW')],
      [3, named('later', 'P')],
      [3, named('corrected', 'Q')],
    ]);
    const { json } = await own.post('/api/reprocess', { skipOvertaken: true });
    expect(json).toMatchObject({ selected: 6, accepted: 3, skipped: 2, corrected: 1 });
    expect(idsIn(await drain(own))).toEqual(['first', 'second', 'ahead']);
  });

  test("a backfill and a patient's timeline go by the sequence, and a reprocessed message keeps its first time", async () => {
    const own = await afterSending([
      [4, named('a', 'P')],
      [2, named('b', 'P', 'NEW')],
      [3, named('c', 'P')],
      [7, named('outside', 'P')],
      [1, named('d', 'P')],
    ]);
    const first = await search(own, { patient: 'P', limit: 2 });
    const rest = await search(own, { patient: 'P', before: first.next });
    expect([...first.messages, ...rest.messages].map(({ messageId }) => messageId).join()).toBe('d,outside,c,b,a');

    await own.post('/api/reprocess', {});
    await reconfigure(own, routed(['E', 'NEW'], 'q', 'new'));
    expect((await own.post('/api/backfill', { queue: 'new', since: at(8) })).json.examined).toBe(0);
    const remaining = [];
    for (let after; after !== null;) {
      const { json } = await own.post('/api/backfill', { queue: 'new', until: at(5), limit: 1, after });
      remaining.push(json.remaining);
      after = json.next;
    }
    const deliveries = await drain(own, 'new');
    expect([idsIn(deliveries).join(), remaining]).toEqual(['a,b,c,d', [3, 2, 1, 0]]);
    expect(deliveries[1].headers['x-fhir-received-at']).toBe(at(2));

    const ofEarlierRelease = `${idAt(START)}_${idAt(Date.now())}_5`;
    expect((await own.post('/api/backfill', { queue: 'new', after: ofEarlierRelease })).json.queued).toBe(1);
  });
});
