import { EventEmitter } from 'node:events';
import { BrokerWatch } from '../../../src/delivery/rabbitmq/depths.js';
import { afterTest, temporaryFolder } from '../../support/cleanup.js';
import { eventually, gateway, oneChannel } from '../../support/gateway.js';
import { message } from '../../support/messages.js';
import {
  amqpChannel,
  amqpUrl,
  databaseUrl,
  newQueue,
  useQueues,
  withBroker,
  withPostgres,
} from '../../support/services.js';

const routedTo = (queue, top) => oneChannel({ routes: [{ event: '*', queue }] }, top);

test('with no broker, its figures are null and have no metric', async () => {
  const { queue, get } = await gateway(oneChannel({}, { queues: [{ name: 'q', ordered: true }] }));
  expect(await queue()).toMatchObject({ inBroker: null, consumers: null, ordered: true, routed: true });
  expect((await get('/metrics')).text).not.toMatch(/^fhir_gateway_(queue_in_broker|queue_consumers|unclaimed)/m);
});

withBroker('with RabbitMQ', () => {
  test('messages that no consumer takes are shown and keep their bodies, also once their queue is not routed', async () => {
    const [name, next] = [await newQueue(amqpUrl), await newQueue(amqpUrl)];
    const environment = { AMQP_URL: amqpUrl, DATA_DIR: temporaryFolder() };
    const first = await gateway(routedTo(name), environment);
    for (let count = 0; count < 3; count++) await first.send(message());
    await eventually(async () => (await first.queue(name)).inBroker === 3 && (await first.queue(name)).pending === 0);
    expect(await first.queue(name)).toMatchObject({ consumers: 0, routed: true, ordered: false });
    const { text } = await first.get('/metrics');
    expect(text).toContain(`fhir_gateway_queue_in_broker{queue="${name}"} 3`);
    expect(text).toContain(`fhir_gateway_queue_consumers{queue="${name}"} 0`);
    await first.send('not a message');
    await first.stop();

    // The rejected message's body waits nowhere, so its removal shows that retention has run.
    const second = await gateway(routedTo(next, { retention: { bodyDays: 0 } }), environment);
    const bodies = async () => (await second.get('/api/messages')).json.messages.map(({ hasBody }) => hasBody);
    await eventually(async () => (await bodies()).includes(false) && (await second.queue(name)).inBroker === 3);
    expect(await bodies()).toEqual([false, true, true, true]);
    expect(await second.queue(name)).toMatchObject({ routed: false, oldestInBrokerSeconds: expect.any(Number) });

    await (await amqpChannel()).deleteQueue(name);
    await eventually(async () => !(await bodies()).includes(true), 45_000);
    expect(await second.queue(name)).toBeUndefined();
  }, 90_000);

  test('what waits in fhir.unclaimed has a metric, and is logged though the gateway did not move it', async () => {
    await useQueues(amqpUrl, 'fhir.dead', 'fhir.replies', 'fhir.unclaimed');
    const { get, lines } = await gateway(routedTo(await newQueue(amqpUrl)), { AMQP_URL: amqpUrl });
    const shows = async (count) =>
      (await get('/metrics')).text.includes(`\nfhir_gateway_unclaimed_messages ${count}\n`);
    await eventually(async () => (await amqpChannel()).checkQueue('fhir.unclaimed'));
    await eventually(() => shows(0));
    (await amqpChannel()).sendToQueue('fhir.unclaimed', Buffer.from('{}'));
    await eventually(() => shows(1));
    expect(lines.filter(({ message }) => message.startsWith('unclaimed'))).toEqual([
      expect.objectContaining({ level: 'warn', message: 'unclaimed grew', count: 1 }),
    ]);
  });

  withPostgres('and a shared journal', () => {
    test('every gateway shows what waits behind a stuck consumer', async () => {
      const name = await newQueue(amqpUrl);
      const environment = { AMQP_URL: amqpUrl, DATABASE_URL: await databaseUrl() };
      const both = [await gateway(routedTo(name), environment), await gateway(routedTo(name), environment)];
      for (let count = 0; count < 3; count++) await both[0].send(message());
      await eventually(async () => (await both[0].queue(name)).pending === 0);
      const channel = await amqpChannel();
      await channel.prefetch(1);
      await channel.consume(name, () => {});
      for (const { queue } of both) {
        await eventually(async () => (await queue(name)).consumers === 1 && (await queue(name)).oldestInBrokerSeconds);
        expect((await queue(name)).inBroker).toBe(2);
      }
    });
  });
});

// A cluster takes minutes to start and break. This stand-in answers as the last node of three does.
test('without a quorum, zeros are not believed, and a queue that hangs hides no other', async () => {
  let regain;
  const quorum = new Promise((resolve) => (regain = resolve));
  const answers = { full: { messageCount: 7, consumerCount: 1 }, hanging: new Promise(() => {}) };
  const createChannel = async () =>
    Object.assign(new EventEmitter(), {
      checkQueue: async (queue) => answers[queue] ?? { messageCount: 0, consumerCount: 0 },
      get: () => quorum,
      close: async () => {},
    });
  const told = [];
  const watch = new BrokerWatch(
    { ready: async ({ aborted }) => (aborted ? undefined : { createChannel }) },
    {
      journal: { brokerMarks: { unclearedQueues: async () => [] } },
      monitor: { quorum: (isLost) => told.push(isLost) },
    },
  );
  for (const queue of ['hanging', 'leaderless', 'full']) watch.add(queue);
  const stop = new AbortController();
  const running = watch.run(stop.signal);
  afterTest(() => (stop.abort(), running));

  await eventually(() => watch.quorum.isLost);
  expect(watch.queues.map((queue) => watch.depthOf(queue)?.ready)).toEqual([undefined, undefined, 7]);
  regain(false);
  await eventually(() => watch.depthOf('leaderless')?.ready === 0);
  expect(told).toEqual([true, false]);
});
