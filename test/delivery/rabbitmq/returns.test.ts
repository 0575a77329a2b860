import { jest } from '@jest/globals';
import { Monitor } from '../../../src/observability/monitor.js';
import { TcpProxy } from '../../../tools/services/tcp-proxy.js';
import { afterTest } from '../../support/cleanup.js';
import { eventually, gateway, oneChannel } from '../../support/gateway.js';
import { headerOf, message } from '../../support/messages.js';
import {
  amqpChannel,
  amqpUrl,
  databaseUrl,
  listen,
  newQueue,
  useQueues,
  withBroker,
  withPostgres,
} from '../../support/services.js';

withBroker('a reply over AMQP', () => {
  const PATIENT = '{"resourceType":"Patient"}';
  const coded = (code) => ({ headers: { 'x-fhir-response-code': code } });

  /** A sender that waits, with the delivery that is to answer it and a copy that is not. */
  async function waitingSender() {
    const [search, copy] = [await newQueue(amqpUrl), await newQueue(amqpUrl)];
    const routes = [
      { event: '*', queue: search, reply: 'consumer' },
      { event: '*', queue: copy },
    ];
    const own = await gateway(oneChannel({ routes, replyWaitSeconds: 30 }), { AMQP_URL: amqpUrl });
    const code = own.send(message()).then(({ json }) => headerOf(json).response.code);
    const [asked, copied] = [await listen(amqpUrl, search), await listen(amqpUrl, copy)];
    await eventually(() => asked.length > 0 && copied.length > 0);
    const channel = await amqpChannel();
    const reply = (correlationId, body, properties) =>
      channel.sendToQueue('fhir.replies', Buffer.from(body), { correlationId, ...properties });
    return { ...own, code, reply, askedId: asked[0].properties.messageId, copyId: copied[0].properties.messageId };
  }

  test('may give its code as bytes', async () => {
    const { reply, askedId, code } = await waitingSender();
    reply(askedId, PATIENT, coded(Buffer.from('transient-error')));
    expect(await code).toBe('transient-error');
  });

  test.each([
    ['a table as its code', PATIENT, coded({ toString: 1 })],
    ['a list as its code', PATIENT, coded(['ok'])],
    ['an unknown charset', PATIENT, { contentType: 'application/json; charset=x-none' }],
    ['null as its body', 'null', {}],
  ])('is invalid with %s', async (_name, body, properties) => {
    const { reply, askedId, code, latest } = await waitingSender();
    reply(askedId, body, properties);
    expect(await code).toBe('fatal-error');
    expect((await latest()).deliveries).toContainEqual(
      expect.objectContaining({ id: askedId, reason: 'invalid-reply' }),
    );
  });

  test('to a delivery that expects none settles nothing, and is logged and kept', async () => {
    const { reply, askedId, copyId, code, lines } = await waitingSender();
    const parked = await listen(amqpUrl, 'fhir.unclaimed');
    reply(copyId, PATIENT, coded('fatal-error'));
    await eventually(() => parked.some(({ properties }) => properties.correlationId === copyId));
    expect(lines).toContainEqual(expect.objectContaining({ message: 'unclaimed', deliveryId: copyId }));
    reply(askedId, PATIENT, {});
    expect(await code).toBe('ok');
  });
});

withBroker('the queues that bring things back', () => {
  const OWN_QUEUES = ['fhir.dead', 'fhir.replies', 'fhir.unclaimed'];
  const routedTo = (queue) => oneChannel({ routes: [{ event: '*', queue }] });

  async function proxyTo(url) {
    const proxy = await TcpProxy.to(Number(new URL(url).port));
    afterTest(() => proxy.close());
    return proxy;
  }

  test.each(['fhir.dead', 'fhir.replies'])('%s keeps a message that is given back 25 times', async (name) => {
    await useQueues(amqpUrl, ...OWN_QUEUES);
    const { stop } = await gateway(routedTo(await newQueue(amqpUrl)), { AMQP_URL: amqpUrl });
    await eventually(async () => (await amqpChannel()).checkQueue(name));
    await stop();
    (await amqpChannel()).sendToQueue(name, Buffer.from('kept'));
    for (let count = 0; count <= 25; count++) {
      const channel = await amqpChannel();
      expect(String((await eventually(() => channel.get(name))).content)).toBe('kept');
      await channel.close();
    }
  });

  withPostgres('while the journal is down', () => {
    test.each([false, true])(
      'more reconnects than the delivery limit of fhir.dead cost no dead letter; receipts: %s',
      async (receipts) => {
        await useQueues(amqpUrl, ...OWN_QUEUES);
        const channel = await amqpChannel();
        // A queue that an earlier version declared has RabbitMQ 4's default of 20. A lower limit is reached sooner.
        const limit = 2;
        await channel.assertQueue('fhir.dead', {
          arguments: {
            'x-queue-type': 'quorum',
            'x-dead-letter-strategy': 'at-least-once',
            'x-overflow': 'reject-publish',
            'x-dead-letter-exchange': '',
            'x-dead-letter-routing-key': 'fhir.unclaimed',
            'x-delivery-limit': limit,
          },
        });
        const [name, journalUrl] = [await newQueue(amqpUrl), await databaseUrl()];
        const [toBroker, toJournal] = [await proxyTo(amqpUrl), await proxyTo(journalUrl)];
        const environment = { AMQP_URL: toBroker.through(amqpUrl), DATABASE_URL: toJournal.through(journalUrl) };
        const { send, queue, lines } = await gateway({ ...routedTo(name), queues: [{ name, receipts }] }, environment);
        for (let count = 0; count < 10; count++) await send(message());
        await eventually(async () => (await queue(name)).inBroker === 10);

        // The log leaves out a fault that repeats.
        const fault = jest.spyOn(Monitor.prototype, 'fault');
        afterTest(() => fault.mockRestore());
        const faults = () => fault.mock.calls.filter(([, , fields]) => fields?.queue === 'fhir.dead').length;
        toJournal.setRefusing(true);
        await listen(amqpUrl, name, (own, delivery) => own.reject(delivery, false));
        await eventually(() => faults() > 0);
        const reconnects = () => lines.filter(({ during, state }) => during === 'returns' && state === 'up').length;
        const unclaimed = async () => (await channel.checkQueue('fhir.unclaimed')).messageCount;
        for (let count = 0; count < limit + 2; count++) {
          const before = reconnects();
          toBroker.cut();
          await eventually(() => reconnects() > before);
          // The next fault shows that it has tried the journal again: before it subscribes, or wrongly after that.
          const faultsBefore = faults();
          await eventually(async () => faults() > faultsBefore || (await unclaimed()) > 0);
        }
        toJournal.setRefusing(false);

        await eventually(async () => (await queue(name)).dead + (await unclaimed()) === 10);
        expect([(await queue(name)).dead, await unclaimed()]).toEqual([10, 0]);
      },
      120_000,
    );
  });
});
