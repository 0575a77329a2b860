import { PrivatePostgres } from '../../tools/services/private-postgres.js';
import { afterTest } from '../support/cleanup.js';
import { eventually, gateway, gatewayProcess, oneChannel } from '../support/gateway.js';
import { headerOf, message } from '../support/messages.js';
import {
  amqpUrl,
  databaseUrl,
  listen,
  newQueue,
  withBroker,
  withOwnPostgres,
  withPostgres,
} from '../support/services.js';

withPostgres('gateways that share PostgreSQL', () => {
  async function three(channel) {
    const DATABASE_URL = await databaseUrl();
    return Promise.all([1, 2, 3].map(() => gateway(oneChannel(channel), { DATABASE_URL })));
  }

  test('start together, and catch duplicates across them', async () => {
    const gateways = await three();
    for (let round = 0; round < 10; round++) {
      const request = message();
      const answers = await Promise.all(Array.from({ length: 21 }, (_, at) => gateways[at % 3].send(request)));
      expect(new Set(answers.map(({ status, text }) => status + text)).size).toBe(1);
    }
    expect(await gateways[0].receive()).toHaveLength(10);
  });

  test('take a request, its reply and its poll on any of them', async () => {
    const [one, two, third] = await three({ routes: [{ event: '*', queue: 'q', reply: 'consumer' }] });
    const waiting = one.send(message());
    const [{ id }] = await two.receive('q', 'wait=20');
    await third.post(`/api/deliveries/${id}/reply`);
    const { text } = await waiting;
    expect((await two.get(`/responses/${(await third.latest()).id}`)).text).toBe(text);
  });

  withBroker('and RabbitMQ', () => {
    test.each(['SIGKILL', 'SIGSTOP'])(
      'relay a queue one at a time, and another takes over after %s',
      async (signal) => {
        const queue = await newQueue(amqpUrl);
        const [config, environment] = [
          oneChannel({ routes: [{ event: '*', queue }] }),
          { DATABASE_URL: await databaseUrl(), AMQP_URL: amqpUrl },
        ];
        const first = await gatewayProcess(config, environment);
        const received = await listen(amqpUrl, queue);
        const second = await gateway(config, environment);
        for (let count = 0; count < 20; count++) await second.send(message());
        await eventually(async () => (await second.queue(queue)).pending === 0);
        expect(second.lines.filter((line) => line.message === 'delivered')).toEqual([]);
        first.server.child.kill(signal);
        const request = message();
        await second.send(request);
        await eventually(() => received.length === 21, 15_000);
        expect(received[20].properties.headers['x-fhir-message-id']).toBe(headerOf(request).id);
      },
    );
  });
});

withOwnPostgres('with a database of its own to break', () => {
  test('the gateway gives 503 and is not ready while the journal is down, and then recovers', async () => {
    const database = await PrivatePostgres.create();
    afterTest(() => database.remove());
    const routes = [
      { event: 'PATIENT_NEW', queue: 'q' },
      { event: 'ASK', queue: 'asked', reply: 'consumer' },
    ];
    const { send, get, stop, queue } = await gateway(oneChannel({ routes }), { DATABASE_URL: database.url });
    const request = message();
    const first = await send(request);
    const awaitingReply = send(message({ header: { eventCoding: { code: 'ASK' } } }));
    await eventually(async () => (await queue('asked')).pending === 1);
    await database.kill();
    // It is stored, which a 503 would deny.
    expect((await awaitingReply).status).toBe(202);
    await eventually(async () => (await get('/health/ready')).status === 503);
    const refused = await send(message());
    expect([
      refused.status,
      refused.headers.get('retry-after'),
      (await get('/api/queues')).status,
      (await get('/health/live')).status,
    ]).toEqual([503, '2', 503, 200]);
    expect((await get('/metrics')).text).toContain('fhir_gateway_journal_up 0');
    await database.start();
    await eventually(async () => (await get('/health/ready')).status === 200);
    expect((await send(request)).text).toBe(first.text);
    await stop();
  });
});
