import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { stringify } from 'yaml';
import { backfillView } from '../../src/http/routes/help-desk-views.js';
import { createValidator } from '../../src/index.js';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually, gateway, gatewayProcess, oneChannel } from '../support/gateway.js';
import { FORMAT_1_KEYS, restoreFormat } from '../support/journal.js';
import { message, numbered, patient } from '../support/messages.js';
import { amqpUrl, databaseUrl, listen, newQueue, withBroker, withPostgres } from '../support/services.js';

const OLD = { event: '*', queue: 'q' };
const NEW = { event: '*', queue: 'new' };
const about = (number, changes) => message({ focus: [numbered(String(number))], ...changes });
const numberIn = ({ body }) => Number(JSON.parse(body).identifier[0].value);
const upTo = (length) => Array.from({ length }, (_, at) => at);

/** A gateway that accepted `messages` on the routes `before`, and was then reloaded with `routes` added. */
async function withHistory(environment, messages, { routes = [NEW], before = [OLD], top } = {}) {
  const running = await gateway(oneChannel({ routes: before }, top), environment);
  for (const own of messages) await (typeof own === 'function' ? own(running) : running.send(own));
  writeFileSync(running.file, stringify(oneChannel({ routes: [...before, ...routes] }, top)));
  expect((await running.reload()).kind).toBe('reloaded');
  const backfill = async (options) =>
    backfillView.parse((await running.post('/api/backfill', { queue: 'new', ...options })).json);
  return { ...running, backfill };
}

function backfilling(locate) {
  const start = async (messages, settings) => withHistory(await locate(), messages, settings);

  test('gives a new queue the accepted messages in order, once, with their first sequence', async () => {
    const first = about(0);
    const rejected = message({ focus: [patient({ gender: 'x' })] });
    const { backfill, receive, send, get } = await start([first, first, rejected, about(1), about(2)]);
    await send(about(3));
    expect(await backfill({ dryRun: true })).toMatchObject({ dryRun: true, queued: 3, examined: 4 });
    expect((await get('/api/audit?action=backfill')).json.entry ?? []).toEqual([]);
    expect(await backfill()).toMatchObject({ queued: 3, examined: 4, remaining: 0, next: null, stopped: null });
    expect((await get('/api/audit?action=backfill')).json.entry).toHaveLength(1);
    expect((await backfill()).queued).toBe(0);

    const [live, ...added] = await receive('new');
    expect([live, ...added].map(numberIn)).toEqual([3, 0, 1, 2]);
    const kept = ({ body, headers }) => [body, headers['x-fhir-sequence'], headers['x-fhir-received-at']];
    expect([...added, live].map(kept)).toEqual((await receive('q')).map(kept));
  });

  test('keeps to the period, and goes on from next', async () => {
    const times = [];
    const mark = async () => (await sleep(3), times.push(new Date().toISOString()), sleep(3));
    const rejected = message({ focus: [patient({ gender: 'x' })] });
    const { backfill, receive } = await start([about(0), mark, about(1), rejected, about(2), about(3), mark, about(4)]);
    const period = { since: times[0], until: times[1], limit: 2 };
    const first = await backfill(period);
    expect(first).toMatchObject({ queued: 2, examined: 2, remaining: 1, stopped: null });
    expect(await backfill({ ...period, after: first.next })).toMatchObject({ examined: 1, remaining: 0, next: null });
    expect((await receive('new')).map(numberIn)).toEqual([1, 2, 3]);
  });

  test("follows today's routes", async () => {
    const when = "entry.resource.ofType(Patient).all(gender = 'female')";
    const routes = [
      { event: 'A', queue: 'new', when },
      { event: 'B', queue: 'new', system: 'urn:other' },
      { event: 'ASK', queue: 'new', reply: 'consumer' },
      { event: 'XML', queue: 'new', payload: 'message', format: 'original' },
      { event: '*END', queue: 'new' },
    ];
    const xml = (await createValidator({ fhirVersion: '4.0.1' })).convert(
      JSON.stringify(about(5, { event: 'XML' })),
      'xml',
    );
    const { backfill, receive } = await start(
      [
        message({ event: 'A', focus: [numbered('0'), numbered('1')] }),
        message({ event: 'A', focus: [numbered('2', { gender: 'male' })] }),
        message({ event: 'A', focus: [], others: [patient()] }),
        about(3, { event: 'B' }),
        about(4, { event: 'ASK' }),
        ({ send }) => send(xml, { headers: { 'content-type': 'application/fhir+xml' } }),
        about(6, { event: `${'X'.repeat(300)}END` }),
      ],
      { before: [{ ...OLD, payload: 'message' }], routes },
    );
    expect(await backfill()).toMatchObject({ queued: 4, examined: 7, expectingReply: 1, unroutable: 1 });
    const [first, second, whole, long] = await receive('new');
    expect([first, second, long].map(numberIn)).toEqual([0, 1, 6]);
    expect([second.headers['x-fhir-focus-index'], whole.body]).toEqual([1, xml]);
  });

  test('does not validate again', async () => {
    const invalid = () => message({ focus: [patient({ gender: 'x' })] });
    const environment = await locate();
    const lenient = await gateway(oneChannel({ validation: 'warn' }), environment);
    await lenient.send(invalid());
    await lenient.stop();
    const { backfill, send } = await withHistory(environment, []);
    expect([(await send(invalid())).status >= 400, (await backfill()).queued]).toEqual([true, 1]);
  });

  test('routes a large body, and stores its focus encrypted', async () => {
    const photo = [{ contentType: 'image/png', data: 'AAAA'.repeat(150_000) }];
    const large = upTo(3).map((at) => message({ focus: [numbered(String(at), { photo })] }));
    const settings = { before: [{ ...OLD, payload: 'message' }], top: { encryptionKeys: FORMAT_1_KEYS } };
    const { backfill, receive } = await start([...large, about(3)], settings);
    expect(await backfill()).toMatchObject({ examined: 4, unroutable: 0, queued: 4 });
    expect((await receive('new')).map(numberIn)).toEqual(upTo(4));
  });

  test.each([
    ['consequence', 1],
    ['notification', 2],
  ])('gives a %s queue %i of a message that was accepted under two Bundle ids', async (category, queued) => {
    const original = about(0);
    const { backfill } = await start([original, { ...original, id: randomUUID() }], {
      before: [{ ...OLD, category: 'notification' }],
      routes: [{ ...NEW, category }],
    });
    expect(await backfill({ dryRun: true })).toMatchObject({ examined: 2, queued });
    expect((await backfill()).queued).toBe(queued);
    expect((await backfill()).queued).toBe(0);
  });

  test('does not give a consequence queue the first acceptance after it got the second', async () => {
    const original = about(0);
    let since;
    const mark = async () => (await sleep(3), (since = new Date().toISOString()), sleep(3));
    const { backfill } = await start([original, mark, { ...original, id: randomUUID() }], {
      before: [{ ...OLD, category: 'notification' }],
    });
    expect([(await backfill({ since })).queued, (await backfill()).queued]).toEqual([1, 0]);
  });

  test('leaves half of the backlog to senders, and goes on when the queue has drained', async () => {
    const drain = async ({ receive, post }, queue) => {
      const deliveries = await receive(queue);
      for (const { id } of deliveries) await post(`/api/deliveries/${id}/ack`);
      return deliveries.map(numberIn);
    };
    const running = await start(
      upTo(7).map((at) => about(at)),
      { top: { limits: { maxBacklog: 8 } } },
    );
    const full = await running.backfill();
    expect(full).toMatchObject({
      queued: 4,
      examined: 4,
      remaining: 3,
      stopped: expect.stringMatching(/half of its limit of 8/),
    });
    expect((await running.send(about(7))).status).toBe(200);
    const rest = running.backfill({ after: full.next });
    expect(await drain(running, 'new')).toEqual([0, 1, 2, 3, 7]);
    expect(await rest).toMatchObject({ queued: 3, next: null });
    expect(await drain(running, 'new')).toEqual([4, 5, 6]);
  });

  test('ends with next when the gateway stops', async () => {
    const { backfill, stop, queue } = await start([about(0), about(1), about(2)], {
      top: { limits: { maxBacklog: 4 } },
    });
    const answer = backfill();
    await eventually(async () => (await queue('new')).pending === 2);
    await stop();
    expect(await answer).toMatchObject({ queued: 2, remaining: 1, stopped: expect.stringMatching(/stopping/) });
  });

  test('doubles nothing when it runs twice at once', async () => {
    const { backfill, receive } = await start(upTo(30).map((at) => about(at)));
    const results = await Promise.all([backfill(), backfill(), backfill()]);
    expect(results.reduce((sum, { queued }) => sum + queued, 0)).toBe(30);
    expect((await receive('new')).map(numberIn)).toEqual(upTo(30));
  });

  test('keeps the sequence of a message from a journal of format 1', async () => {
    const environment = await locate();
    await restoreFormat(1, { dataDir: environment.DATA_DIR, databaseUrl: environment.DATABASE_URL });
    const top = { encryptionKeys: FORMAT_1_KEYS, retention: { bodyDays: 10_000 } };
    const { backfill, receive, post } = await withHistory(environment, [], {
      top,
      routes: [{ ...NEW, event: 'TELL' }],
    });
    await post('/api/replay');
    expect((await backfill()).queued).toBe(2);
    const sequences = async (queue) => (await receive(queue)).map(({ headers }) => headers['x-fhir-sequence']);
    expect(await sequences('new')).toEqual(await sequences('q'));
  });
}

describe('on SQLite', () => backfilling(async () => ({ DATA_DIR: temporaryFolder() })));
withPostgres('on PostgreSQL', () => {
  backfilling(async () => ({ DATA_DIR: temporaryFolder(), DATABASE_URL: await databaseUrl() }));

  test('two gateways together queue each message once, in order', async () => {
    const environment = { DATABASE_URL: await databaseUrl() };
    const first = await withHistory(
      environment,
      upTo(90).map((at) => about(at)),
    );
    const second = await withHistory(environment, []);
    const [one, other] = await Promise.all([first.backfill(), second.backfill()]);
    expect(one.queued + other.queued).toBe(90);
    expect((await first.receive('new')).map(numberIn)).toEqual(upTo(90));
  });
});

test('a backfill that was killed is completed by the next', async () => {
  const environment = { DATA_DIR: temporaryFolder() };
  const messages = upTo(5).map((at) => about(at));
  await (await withHistory(environment, messages)).stop();
  const killed = await gatewayProcess(oneChannel({ routes: [NEW] }, { limits: { maxBacklog: 4 } }), environment);
  const answer = killed.post('/api/backfill', { queue: 'new' }).catch(() => 'cut off');
  await eventually(async () => (await killed.queue('new')).pending === 2);
  await killed.server.stop('SIGKILL');
  expect(await answer).toBe('cut off');
  const { backfill, receive } = await withHistory(environment, []);
  expect((await backfill()).queued).toBe(3);
  expect((await receive('new')).map(numberIn)).toEqual(upTo(5));
});

test.each([
  [{}, 400, /queue/],
  [{ queue: 'other' }, 404, /No route names the queue/],
  [{ queue: 'callback:ward' }, 400, /is a callback/],
  [{ queue: 'q', after: 'x' }, 400, /next of an earlier answer/],
  [{ queue: 'q', limit: 0 }, 400, /limit/],
  [{ queue: 'q', since: '2026-02-01', until: '2026-01-01' }, 400, /later than since/],
])('%j is refused', async (options, status, text) => {
  const { post } = await gateway(oneChannel());
  expect(await post('/api/backfill', options)).toMatchObject({ status, text: expect.stringMatching(text) });
});

withBroker('through RabbitMQ', () => {
  test('a backfill larger than the backlog arrives whole and in order', async () => {
    const [old, queue] = [await newQueue(amqpUrl), await newQueue(amqpUrl)];
    const messages = upTo(30).map((at) => about(at));
    const { backfill } = await withHistory({ AMQP_URL: amqpUrl }, messages, {
      before: [{ ...OLD, queue: old }],
      routes: [{ ...NEW, queue }],
      top: { limits: { maxBacklog: 32 } },
    });
    const received = await listen(amqpUrl, queue);
    expect(await backfill({ queue })).toMatchObject({ queued: 30, stopped: null });
    await eventually(() => received.length === 30);
    expect(received.map(({ content }) => numberIn({ body: content }))).toEqual(upTo(30));
  });
});
