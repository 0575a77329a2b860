import { consume, Rejection, Unavailable } from '../../src/consumer/index.js';
import { afterTest } from '../support/cleanup.js';
import { eventually, receiver } from '../support/gateway.js';
import { amqpChannel, amqpUrl, withBroker } from '../support/services.js';
import { brokerQueue, patients } from './broker-queue.js';
import { cuttable, gate } from './rig.js';

const SINGLE_ACTIVE = { 'x-single-active-consumer': true, 'x-delivery-limit': 9 };

withBroker('a tracked queue over RabbitMQ', () => {
  test.each([1, 4])('each delivery gets one call and one receipt, at concurrency %i', async (concurrency) => {
    const { tracked, start, answers, drained, cameBack, ready } = await brokerQueue();
    const thrown = { b1: new Error('Not yet'), c1: new Unavailable('Down'), d1: new Rejection('Não há enfermaria') };
    await tracked(['a1', 'b1', 'c1', 'd1'], { 'x-fhir-attempt': 7 });
    const calls = [];
    const consumer = start({ concurrency, retryDelayMs: 600_000 }, (name, { attempt }) => {
      calls.push(`${name} ${attempt}`);
      if (thrown[name]) throw thrown[name];
    });
    await eventually(() => answers.length === 4);
    await consumer.stop();
    await drained();
    expect(calls.toSorted()).toEqual(['a1 7', 'b1 7', 'c1 7', 'd1 7']);
    expect(answers.toSorted((a, b) => a.id.localeCompare(b.id))).toMatchObject([
      {
        outcome: 'done',
        text: '',
        type: 'fhir.receipt',
        deliveryMode: 2,
        headers: { 'x-fhir-receipt': 'token of a1' },
      },
      { outcome: 'retry', text: 'Not yet' },
      { outcome: 'unavailable', text: 'Down' },
      { outcome: 'rejected', text: 'Não há enfermaria' },
    ]);
    expect([cameBack, await ready()]).toEqual([[], 0]);
  });

  test('a reply quotes the token, and no receipt follows it', async () => {
    const { tracked, start, answers, inbox, drained, cameBack } = await brokerQueue();
    await tracked(['a1'], { 'x-fhir-reply-exchange': inbox }, { replyTo: inbox, correlationId: 'question' });
    const consumer = start({}, () => ({ resourceType: 'Patient' }));
    await eventually(() => answers.length === 1);
    await consumer.stop();
    await drained();
    const headers = { 'x-fhir-receipt': 'token of a1', 'x-fhir-response-code': 'ok' };
    expect(answers).toMatchObject([{ correlationId: 'question', headers, text: '{"resourceType":"Patient"}' }]);
    expect(cameBack).toEqual([]);
  });

  test('two consumers keep all their handlers busy, and leave the rest in the queue', async () => {
    const { tracked, start, ready, answers } = await brokerQueue();
    await tracked(patients(30));
    const [stuck, begun] = [gate(), [0, 0]];
    for (const at of [0, 1])
      start({ concurrency: 4 }, () => {
        begun[at]++;
        return stuck.opened;
      });
    stuck.openAfterTest();
    await eventually(() => begun[0] + begun[1] === 8);
    expect(begun).toEqual([4, 4]);
    expect(await ready()).toBeGreaterThan(0);
    stuck.open();
    await eventually(() => answers.length === 30);
  });

  test('a stop settles what runs, and gives back the rest as unavailable', async () => {
    const { tracked, start, outcomes, drained, cameBack, ready } = await brokerQueue();
    // The first subscription takes one, and the second takes twice the concurrency.
    await tracked(['a1', 'b1', 'c1', 'd1']);
    const slow = gate();
    const consumer = start({}, () => slow.opened);
    slow.openAfterTest();
    await eventually(async () => (await ready()) === 1);
    const stopped = consumer.stop();
    await eventually(() => outcomes().length === 2);
    slow.open();
    await stopped;
    await drained();
    expect(outcomes()).toEqual(['b1 unavailable', 'c1 unavailable', 'a1 done']);
    expect([cameBack, await ready()]).toEqual([[], 1]);
  });

  test('stops in the middle of a backlog never look like crashes', async () => {
    const { tracked, start, drained, cameBack, answers, ready } = await brokerQueue();
    await tracked(patients(1000));
    for (let round = 0; round < 5; round++) {
      const busy = gate();
      let calls = 0;
      const consumer = start({ concurrency: 4 }, () => {
        if (++calls === 40) busy.open();
      });
      await busy.opened;
      await consumer.stop();
    }
    await drained();
    expect([cameBack, answers.length + (await ready())]).toEqual([[], 1000]);
  });

  test('a refused receipt is reported with its cause, and sent later with no second call', async () => {
    const { tracked, start, channel, queue, inbox, errors, outcomes } = await brokerQueue();
    // The broker refuses an internal exchange as it does one that the user may not write to.
    await channel.assertExchange(queue, 'fanout', { internal: true });
    afterTest(() => channel.deleteExchange(queue));
    await tracked(['a1', 'b1'], { 'x-fhir-receipt-exchange': queue });
    const calls = [];
    start({}, (name) => void calls.push(name));
    // The second has run, so a handler does not wait for the confirm of the first.
    await eventually(() => calls.length === 2 && errors.length > 0);
    expect(errors[0]).toContain(`the broker user has no write permission on the exchange ${queue}`);
    await channel.deleteExchange(queue);
    await channel.assertExchange(queue, 'fanout');
    await eventually(() => errors.some((text) => text.includes('it has no route')));
    await channel.bindQueue(inbox, queue, '');
    await eventually(() => outcomes().length === 2, 15_000);
    expect([calls, outcomes().toSorted()]).toEqual([
      ['a1', 'b1'],
      ['a1 done', 'b1 done'],
    ]);
  });

  test('a handler that lost its connection holds back its own delivery and related ones', async () => {
    const { tracked, start, cameBack } = await brokerQueue();
    const [way, hung, begun] = [await cuttable(amqpUrl), gate(), []];
    await tracked(['a1']);
    start({ concurrency: 4, amqpUrl: way.url }, (name) => {
      begun.push(name);
      return name === 'a1' ? hung.opened : undefined;
    });
    hung.openAfterTest();
    await eventually(() => begun.length === 1);
    way.cut();
    await eventually(() => cameBack.length === 1);
    await tracked(['a1', 'a2', 'b1'], { 'x-fhir-receipt': 'a new token' });
    await eventually(() => begun.includes('b1'));
    expect(begun).toEqual(['a1', 'b1']);
    hung.open();
    await eventually(() => begun.length === 4);
    expect(begun).toEqual(['a1', 'b1', 'a1', 'a2']);
  });

  test('a delivery whose queue is deleted while it runs still gets its receipt', async () => {
    const { tracked, start, channel, queue, errors, outcomes } = await brokerQueue();
    await tracked(['a1']);
    const [slow, begun] = [gate(), []];
    start({}, (name) => {
      begun.push(name);
      return slow.opened;
    });
    slow.openAfterTest();
    await eventually(() => begun.length === 1);
    await channel.deleteQueue(queue);
    await eventually(() => errors.length > 0);
    slow.open();
    await eventually(() => outcomes().length === 1);
    expect(outcomes()).toEqual(['a1 done']);
  });
});

withBroker('a single-active queue that gains receipts', () => {
  test.each([1, 4])('keeps the order across the change, beside a standby, at concurrency %i', async (concurrency) => {
    const { untracked, tracked, start, outcomes } = await brokerQueue(SINGLE_ACTIVE);
    await untracked(['a1', 'a2']);
    await tracked(['a3', 'b1']);
    const done = [];
    const handler = (name, { attempt }) => {
      if (attempt < 3 && name === 'a2') throw new Error('Not yet');
      done.push(name);
    };
    start({ concurrency, retryDelayMs: 50 }, handler);
    start({ concurrency, retryDelayMs: 50 }, handler);
    await eventually(() => outcomes().length === 2);
    await tracked(['a4', 'c1', 'd1']);
    await eventually(() => outcomes().length === 5);
    expect(done.filter((name) => name[0] === 'a')).toEqual(['a1', 'a2', 'a3', 'a4']);
    expect(outcomes().toSorted()).toEqual(['a3 done', 'a4 done', 'b1 done', 'c1 done', 'd1 done']);
  });

  test('keeps the order when the queue was declared again with older deliveries in front', async () => {
    const { untracked, tracked, start } = await brokerQueue();
    await untracked(['a1']);
    await tracked(['a2']);
    const done = [];
    // The look for a line of consumers takes the second delivery, if the queue has no line.
    start({ concurrency: 4 }, (name) => void done.push(name));
    await eventually(() => done.length === 2);
    expect(done).toEqual(['a1', 'a2']);
  });

  test('older deliveries that have come back run before a tracked one', async () => {
    const { untracked, tracked, start, queue, ready } = await brokerQueue(SINGLE_ACTIVE);
    await untracked(['a1', 'a2']);
    const taker = await amqpChannel();
    await taker.consume(queue, () => {});
    await eventually(async () => (await ready()) === 0);
    await taker.close();
    await eventually(async () => (await ready()) === 2);
    await tracked(['a3']);
    const done = [];
    start({ concurrency: 4 }, (name) => void done.push(name));
    await eventually(() => done.length === 3);
    expect(done).toEqual(['a1', 'a2', 'a3']);
  });

  test('a stop does not let a tracked delivery overtake an older one', async () => {
    const { untracked, tracked, start, outcomes } = await brokerQueue(SINGLE_ACTIVE);
    await untracked(['a1', 'a2']);
    await tracked(['a3', 'b1']);
    const [slow, done] = [gate(), []];
    const first = start({ concurrency: 4 }, async (name) => {
      if (name === 'a1') await slow.opened;
      done.push(name);
    });
    slow.openAfterTest();
    await eventually(() => outcomes().length === 1);
    start({ concurrency: 1 }, (name) => void done.push(name));
    const stopped = first.stop();
    await tracked(['c1']);
    slow.open();
    await stopped;
    await eventually(() => done.length === 5);
    expect(done).toEqual(['b1', 'a1', 'a2', 'a3', 'c1']);
    expect(outcomes()).not.toContain('a3 unavailable');
  });
});

test('over HTTP pull, each outcome on a tracked queue is told at once, and no delivery is a suspect', async () => {
  const headers = { 'x-fhir-attempt': 9, 'x-fhir-max-attempts': 10 };
  const deliveries = ['a', 'b', 'c'].map((id) => ({ id, headers, body: '{}', attempt: 9, leaseSeconds: 600 }));
  const gateway = await receiver((count, { url }) => {
    if (count === 1) return [200, {}, JSON.stringify({ deliveries })];
    return url.includes('/receive') ? gate().opened : 204;
  });
  const [thrown, calls] = [{ a: new Error('Not yet'), b: new Unavailable('Down') }, []];
  const options = { queue: 'q', gatewayUrl: gateway.url, concurrency: 3, retryDelayMs: 600_000, onError: () => {} };
  const consumer = consume(options, ({ id }) => {
    calls.push(id);
    if (thrown[id]) throw thrown[id];
  });
  afterTest(() => consumer.stop());
  const told = () => gateway.requests.filter(({ url }) => url.startsWith('/api/deliveries/'));
  await eventually(() => told().length === 3, 4000);
  expect(calls).toEqual(['a', 'b', 'c']);
  expect(Object.fromEntries(told().map(({ url, body }) => [url, body]))).toEqual({
    '/api/deliveries/a/nack': '{"attempt":9,"reason":"Not yet"}',
    '/api/deliveries/b/release': '{"attempt":9,"reason":"Down"}',
    '/api/deliveries/c/ack': '',
  });
});
