import { setTimeout as sleep } from 'node:timers/promises';
import { jest } from '@jest/globals';
import { consume } from '../../../src/consumer/index.js';
import { Deliveries } from '../../../src/journal/deliveries/deliveries.js';
import { afterTest } from '../../support/cleanup.js';
import { eventually, gateway, oneChannel } from '../../support/gateway.js';
import { headerOf, message, numbered, patient } from '../../support/messages.js';
import { amqpChannel, amqpUrl, confirmChannelPrototype, listen, newQueue, withBroker } from '../../support/services.js';

withBroker('the relay', () => {
  const start = (queues, top, AMQP_URL = amqpUrl) =>
    gateway(oneChannel({ routes: queues.map((queue) => ({ event: '*', queue })) }, top), { AMQP_URL });
  const idsOf = (messages) => messages.map(({ properties }) => properties.headers['x-fhir-message-id']);

  test('publishes the focus, persistent and with its headers, on a quorum queue', async () => {
    const queue = await newQueue(amqpUrl);
    const { send, latest, post } = await start([queue]);
    const focus = JSON.stringify(patient({ extension: [{ url: 'urn:x', valueDecimal: 1.5 }] })).replace('1.5', '1.50');
    await send(JSON.stringify(message({ focus: ['FOCUS'] })).replace('"FOCUS"', focus));
    const received = await listen(amqpUrl, queue);
    const [{ fields, properties, content }] = await eventually(() => received.length > 0 && received);
    expect([fields.exchange, fields.routingKey, content.toString()]).toEqual(['fhir.messages', queue, focus]);
    expect(properties).toMatchObject({
      deliveryMode: 2,
      contentType: 'application/fhir+json',
      type: 'PATIENT_NEW',
      messageId: (await latest()).deliveries[0].id,
      replyTo: undefined,
      headers: {
        'x-fhir-source': 'DEV/ADT',
        'x-fhir-resource-type': 'Patient',
        'x-fhir-focus-index': 0,
        'x-fhir-focus-count': 1,
        'x-fhir-reason-exchange': 'fhir.replies',
      },
    });
    await expect((await amqpChannel()).assertQueue(queue, { durable: true })).rejects.toThrow(/PRECONDITION/);
    expect((await post(`/api/queues/${queue}/receive`)).status).toBe(409);
  });

  test('keeps the order, also across a pause, and uses the first address that answers', async () => {
    const queue = await newQueue(amqpUrl);
    const { send, post } = await start([queue], {}, `amqp://127.0.0.1:1,${amqpUrl}`);
    const received = await listen(amqpUrl, queue);
    const requests = Array.from({ length: 100 }, () => message());
    for (const [at, request] of requests.entries()) {
      if (at === 30) await post(`/api/queues/${queue}/pause`);
      await send(request);
    }
    expect(received.length).toBeLessThanOrEqual(30);
    await post(`/api/queues/${queue}/resume`);
    await eventually(() => received.length >= 100);
    expect(idsOf(received)).toEqual(requests.map((request) => headerOf(request).id));
  });

  test('two plain consumers of an ordered queue handle each NEW before its UPDATE', async () => {
    const queue = await newQueue(amqpUrl);
    const { send } = await start([queue], { queues: [{ name: queue, ordered: true }] });
    const handled = [];
    await eventually(async () => (await amqpChannel()).checkQueue(queue));
    for (const channel of [await amqpChannel(), await amqpChannel()]) {
      await channel.prefetch(1);
      await channel.consume(queue, async (delivery) => {
        if (delivery === null) return;
        if (delivery.properties.type === 'PATIENT_NEW') await sleep(10);
        handled.push(delivery);
        channel.ack(delivery);
      });
    }
    const requests = Array.from({ length: 100 }, (_, at) =>
      ['PATIENT_NEW', 'PATIENT_UPDATE'].map((event) => message({ event, focus: [numbered(String(at))] })),
    ).flat();
    for (const request of requests) await send(request);
    await eventually(() => handled.length >= 200);
    expect(idsOf(handled)).toEqual(requests.map((request) => headerOf(request).id));
  });

  test('declares a deleted queue again, and loses nothing that came meanwhile', async () => {
    const queue = await newQueue(amqpUrl);
    const { send, queue: stateOf } = await start([queue]);
    await send(message());
    await eventually(async () => (await stateOf(queue)).pending === 0);
    await (await amqpChannel()).deleteQueue(queue);
    const request = message();
    await send(request);
    const received = await listen(amqpUrl, queue);
    await eventually(() => idsOf(received).includes(headerOf(request).id));
  });

  test("notices a deleted queue though someone else's binding takes the message", async () => {
    const [queue, tap] = [await newQueue(amqpUrl), await newQueue(amqpUrl)];
    const { send, queue: stateOf } = await start([queue]);
    await send(message());
    await eventually(async () => (await stateOf(queue)).pending === 0);
    const channel = await amqpChannel();
    await channel.assertQueue(tap);
    await channel.bindQueue(tap, 'fhir.messages', queue);
    await channel.deleteQueue(queue);
    const request = message();
    await send(request);
    const received = await listen(amqpUrl, queue);
    await eventually(() => received.length > 0);
    expect(idsOf(received)).toEqual([headerOf(request).id]);
  });

  test('after refusals have ended, a backlog goes one at a time only for a while', async () => {
    const [queue, full] = [await newQueue(amqpUrl), await newQueue(amqpUrl)];
    const own = await gateway(oneChannel({ routes: [{ event: '*', queue }] }), { AMQP_URL: amqpUrl });
    await own.send(message());
    await eventually(async () => (await own.queue(queue)).pending === 0);
    // A publish is refused if any queue that it reaches refuses it.
    const channel = await amqpChannel();
    await channel.assertQueue(full, { arguments: { 'x-max-length': 0, 'x-overflow': 'reject-publish' } });
    await channel.bindQueue(full, 'fhir.messages', queue);
    for (let sent = 0; sent < 300; sent += 20) await Promise.all(Array.from({ length: 20 }, () => own.send(message())));
    await eventually(async () => (await own.queue(queue)).problem?.includes('refused'));
    const marked = jest.spyOn(Deliveries.prototype, 'markPublished');
    afterTest(() => marked.mockRestore());
    await channel.deleteQueue(full);
    await eventually(async () => (await own.queue(queue)).pending === 0);
    const batches = marked.mock.calls.map(([ids]) => ids.length).filter((size) => size > 0);
    // The second too goes alone, as the first delivery on a new channel always does.
    expect(batches.slice(0, 2)).toEqual([1, 1]);
    expect(Math.max(...batches)).toBeGreaterThan(1);
  });

  test("keeps the order of a backlog if the broker refuses a channel's first delivery, as it does without a quorum", async () => {
    const queue = await newQueue(amqpUrl);
    const { send, post } = await start([queue]);
    const received = await listen(amqpUrl, queue);
    await post(`/api/queues/${queue}/pause`);
    const requests = Array.from({ length: 5 }, () => message());
    for (const request of requests) await send(request);
    const prototype = await confirmChannelPrototype();
    const { publish } = prototype;
    let isFirst = true;
    const spy = jest.spyOn(prototype, 'publish').mockImplementation(function (...args) {
      if (args[1] !== queue || !isFirst) return publish.apply(this, args);
      isFirst = false;
      return args[4](new Error('message nacked'));
    });
    afterTest(() => spy.mockRestore());
    await post(`/api/queues/${queue}/resume`);
    await eventually(() => received.length === 5);
    expect(isFirst).toBe(false);
    expect(idsOf(received)).toEqual(requests.map((request) => headerOf(request).id));
  });

  test('keeps the order of a backlog through a queue with a length limit', async () => {
    const queue = await newQueue(amqpUrl);
    await (
      await amqpChannel()
    ).assertQueue(queue, { durable: true, arguments: { 'x-max-length': 5, 'x-overflow': 'reject-publish' } });
    const { send, post } = await start([queue]);
    await post(`/api/queues/${queue}/pause`);
    const requests = Array.from({ length: 100 }, () => message());
    for (const request of requests) await send(request);
    const received = await listen(amqpUrl, queue);
    await post(`/api/queues/${queue}/resume`);
    await eventually(() => received.length >= 100);
    expect(idsOf(received)).toEqual(requests.map((request) => headerOf(request).id));
  });

  test('a consumer that stops spends no try of the delivery behind', async () => {
    const queue = await newQueue(amqpUrl);
    const { send, queue: stateOf } = await start([queue], { delivery: { maxAttempts: 1 } });
    const requests = [message(), message()];
    for (const request of requests) await send(request);
    await eventually(async () => (await stateOf(queue)).pending === 0);
    await new Promise((resolve) => {
      const consumer = consume({ queue, amqpUrl }, async () => {
        resolve(consumer.stop());
        await sleep(100);
      });
    });
    const received = await listen(amqpUrl, queue);
    await eventually(() => received.length > 0);
    expect(idsOf(received)).toEqual([headerOf(requests[1]).id]);
  });

  test('uses a queue that exists with other arguments, and when it nacks, holds up no other', async () => {
    const [full, free] = [await newQueue(amqpUrl), await newQueue(amqpUrl)];
    await (
      await amqpChannel()
    ).assertQueue(full, { durable: true, arguments: { 'x-max-length': 1, 'x-overflow': 'reject-publish' } });
    const { send, queue, lines } = await start([full, free]);
    const requests = [message(), message(), message()];
    for (const request of requests) await send(request);
    const fromFree = await listen(amqpUrl, free);
    await eventually(async () => fromFree.length === 3 && /refused a delivery/.test((await queue(full)).problem));
    expect(lines).toContainEqual(expect.objectContaining({ message: 'queue differs', queue: full }));
    const fromFull = await listen(amqpUrl, full);
    await eventually(() => fromFull.length >= 3);
    expect(idsOf(fromFull)).toEqual(idsOf(fromFree));
  });

  test('reads a rejected delivery back as a dead letter, which a replay sends again under its id', async () => {
    const queue = await newQueue(amqpUrl);
    const { send, latest, post } = await start([queue]);
    const received = await listen(amqpUrl, queue, (channel, delivery) =>
      received.length === 1 ? channel.reject(delivery, false) : channel.ack(delivery),
    );
    await send(message());
    await eventually(async () => (await latest()).deliveries[0].reason === 'rejected');
    expect((await post('/api/replay', { queue })).json.replayed).toBe(1);
    await eventually(() => received.length === 2);
    expect(received[1].properties.messageId).toBe(received[0].properties.messageId);
  });

  test('parks a reply that belongs to no delivery', async () => {
    const queue = await newQueue(amqpUrl);
    await start([queue]);
    await listen(amqpUrl, queue);
    const parked = await listen(amqpUrl, 'fhir.unclaimed');
    const channel = await amqpChannel();
    await eventually(
      () => (
        channel.sendToQueue('fhir.replies', Buffer.from(queue), { correlationId: 'unknown' }),
        parked.some(({ content }) => content.toString() === queue)
      ),
    );
  });

  test('is not broken by an over-long event or source', async () => {
    const queue = await newQueue(amqpUrl);
    const { send } = await start([queue]);
    expect(
      (await send(message({ header: { eventCoding: { code: 'é'.repeat(5000) } }, source: 'x'.repeat(200_000) })))
        .status,
    ).toBe(200);
    const received = await listen(amqpUrl, queue);
    await eventually(() => received.length === 1);
    expect(received[0].properties.type).toMatch(/^é{64}~/);
  });
});
