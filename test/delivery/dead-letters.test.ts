import { consume, Rejection } from '../../src/consumer/index.js';
import { createValidator } from '../../src/index.js';
import { afterTest } from '../support/cleanup.js';
import { command, eventually, gateway, oneChannel } from '../support/gateway.js';
import { message, numbered } from '../support/messages.js';
import { newQueue, withEachTransport } from '../support/services.js';
import { issuesOf } from '../support/validation.js';

withEachTransport((amqpUrl) => {
  /** Two updates for one patient, of which the consumer rejects the older once. */
  async function overtaken(top = {}) {
    const queue = await newQueue(amqpUrl);
    const config = oneChannel(
      { routes: [{ event: '*', queue }] },
      { queues: [{ name: queue, ordered: true }], ...top },
    );
    const own = await gateway(config, { AMQP_URL: amqpUrl });
    const seen = [];
    const consumer = consume({ queue, amqpUrl, gatewayUrl: own.url, onError: () => {} }, ({ headers }) => {
      if (seen.push(headers) === 1) throw new Rejection('No');
    });
    afterTest(consumer.stop);
    for (const event of ['OLDER', 'NEWER']) await own.send(message({ event, focus: [numbered('1')] }));
    await eventually(
      async () => seen.length === 2 && (await own.queue(queue)).dead === 1 && (await own.queue(queue)).pending === 0,
    );
    return { ...own, seen, name: queue, run: (...args) => command([...args, '--queue', queue, '--url', own.url]) };
  }

  test('a replay warns that a later delivery has overtaken it, and its headers let the consumer tell', async () => {
    const { seen, run, get } = await overtaken();
    expect((await run('replay', '--dry-run')).output).toMatch(/Warning: this includes 1 delivery .*--skip-overtaken/);
    expect(await run('replay', '--skip-overtaken')).toMatchObject({
      code: 1,
      output: expect.stringContaining('Left out 1 delivery'),
    });
    expect((await run('replay')).code).toBe(0);
    await eventually(() => seen.length === 3);
    const header = (name) => seen.map((headers) => headers[`x-fhir-${name}`]);
    const [older, newer, replayed] = header('sequence');
    expect([older < newer, replayed, header('replay')]).toEqual([true, older, [undefined, undefined, 1]]);
    const { messages } = (await get('/api/messages')).json;
    expect(header('received-at')).toEqual([1, 0, 1].map((at) => messages[at].receivedAt));
  });

  test('a dead letter that is discarded stops alerting, cannot be replayed, and leaves its reason in the audit', async () => {
    const { run, get, post, name } = await overtaken();
    expect((await post('/api/discard', { reason: ' ' })).text).toContain('reason: say why');
    expect((await post('/api/discard', { reason: 'Why', state: 'delivered' })).status).toBe(400);
    expect(await run('discard')).toMatchObject({ code: 2, errors: expect.stringContaining('--reason') });
    expect((await run('discard', '--dry-run')).output).toContain('Would discard 1 dead letter');
    expect((await run('discard', '--event', 'NEWER', '--reason', 'None')).code).toBe(1);
    expect(JSON.parse((await run('discard', '--reason', 'Sent in error', '--format', 'json')).output).discarded).toBe(
      1,
    );
    expect((await get('/metrics')).text).toContain(`fhir_gateway_queue_dead{queue="${name}"} 0`);
    expect((await post('/api/replay')).json.replayed).toBe(0);
    expect((await get('/api/deliveries?state=discarded')).json.deliveries).toMatchObject([
      { event: 'OLDER', reason: 'rejected' },
    ]);
    const [{ resource }] = (await get('/api/audit?action=discard')).json.entry;
    expect(resource).toMatchObject({ purposeOfEvent: [{ text: 'Sent in error' }] });
    expect(issuesOf(await createValidator({ fhirVersion: '4.0.1' }), resource)).toEqual([]);
  });
});
