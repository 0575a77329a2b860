import { writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { replayAdvice } from '../../src/help-desk/replay-advice.js';
import { command, gateway, oneChannel } from '../support/gateway.js';
import { message, patient } from '../support/messages.js';
import { databaseUrl, withPostgres } from '../support/services.js';

function advising(locate) {
  async function start() {
    const running = await gateway(oneChannel(), await locate());
    const advice = async (options, path = '/api/replay') => (await running.post(path, options)).json.advice;
    const acknowledge = async (queue) => {
      for (const { id } of await running.receive(queue)) await running.post(`/api/deliveries/${id}/ack`);
    };
    return { ...running, advice, acknowledge };
  }

  test('names an unknown queue or delivery, and an empty period', async () => {
    const { advice } = await start();
    expect(await advice({ queue: 'typo' })).toBe('There is no queue "typo". The queues are q.');
    expect(await advice({ id: 'none' })).toMatch(/^There is no delivery "none"/);
    expect(await advice({ since: '2020-01-01' })).toMatch(/The journal has no message in this selection/);
  });

  test('tells what is pending from what was delivered', async () => {
    const { advice, send, acknowledge } = await start();
    await send(message());
    expect(await advice({ queue: 'q' })).toMatch(/^No dead letter matches. Still pending.*: 1 delivery/);
    await acknowledge();
    expect(await advice({ queue: 'q' })).toMatch(/Add --state delivered to repeat 1 delivery/);
    expect(await advice({ queue: 'q', state: 'delivered' })).toBeUndefined();
  });

  test('names reprocess for what was rejected, and the command prints it', async () => {
    const { advice, send, latest, url } = await start();
    await send(message({ focus: [patient({ gender: 'x' })] }));
    const { id } = await latest();
    expect(await advice({ since: '2020-01-01' })).toContain('"fhir-gateway reprocess --since 2020-01-01T00:00:00.000Z');
    expect(await advice({})).toContain('"fhir-gateway reprocess --all --dry-run"');
    expect(await advice({ until: '2020-01-01' })).not.toContain('reprocess');
    expect(await command(['replay', id, '--url', url])).toMatchObject({
      code: 1,
      output: expect.stringContaining(`"fhir-gateway reprocess ${id}"`),
    });
  });

  test('names backfill for a new queue, also when a few were replayed', async () => {
    const { advice, send, acknowledge, file, reload, post } = await start();
    for (const event of ['A', 'A', 'B']) await send(message({ event }));
    writeFileSync(file, stringify(oneChannel({ routes: [{ event: 'A', queue: 'new' }] })));
    await reload();
    const naming = /The queue new never got 2 messages .* "fhir-gateway backfill --queue new --dry-run"/;
    expect(await advice({ queue: 'new' })).toMatch(naming);
    await send(message({ event: 'A' }));
    await acknowledge('new');
    const delivered = { queue: 'new', state: 'delivered', dryRun: true };
    expect((await post('/api/replay', delivered)).json).toMatchObject({
      replayed: 1,
      advice: expect.stringMatching(naming),
    });
    await post('/api/backfill', { queue: 'new' });
    expect(await advice(delivered)).toBeUndefined();
  });
}

describe('on SQLite', () => advising(async () => ({})));
withPostgres('on PostgreSQL', () => advising(async () => ({ DATABASE_URL: await databaseUrl() })));

test.each([
  [{ state: 'delivered', body: 'expired' }, 0, 'The body of at least 2 deliveries has expired'],
  [{ state: 'delivered', body: 'erased' }, 0, 'The body of at least 2 deliveries was erased'],
  [{ state: 'discarded', body: 'stored' }, 0, 'has discarded at least 2 deliveries'],
  [{ state: 'dead', body: 'stored' }, 0, 'Use --state dead'],
  [{ state: 'delivered', body: 'stored' }, 2, 'Leave out --skip-overtaken'],
])('explains %j with %i skipped', async (group, skipped, text) => {
  const survey = async () => ({ groups: [{ outcome: 'accepted', count: 2, ...group }], isSample: true });
  const services = { journal: { queues: { survey } }, channels: [] };
  expect((await replayAdvice(services, { state: 'delivered' }, { replayed: 0, skipped })).text).toContain(text);
});
