import { writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { COMMAND } from '../../tools/services/server-process.js';
import { temporaryFolder } from '../support/cleanup.js';
import { command, configFile, eventually, gateway, oneChannel, script } from '../support/gateway.js';
import { headerOf, message } from '../support/messages.js';
import { amqpChannel, amqpUrl, databaseUrl, listen, newQueue, withBroker, withPostgres } from '../support/services.js';

withBroker('queue redeclare', () => {
  const configOf = (queue, maxAttempts, ordered = false) =>
    oneChannel({ routes: [{ event: '*', queue }] }, { delivery: { maxAttempts }, queues: [{ name: queue, ordered }] });
  const argumentsOf = (queue, config) => [
    'queue',
    'redeclare',
    queue,
    '--config',
    configFile(config),
    '--format',
    'json',
  ];
  async function redeclare(queue, config) {
    const { code, output, errors } = await command(argumentsOf(queue, config), { AMQP_URL: amqpUrl });
    return { code, errors, ...JSON.parse(output || '{}') };
  }
  const idsOf = (messages) => messages.map(({ properties }) => properties.headers['x-fhir-message-id']);
  const depthOf = async (channel, queue) => (await channel.checkQueue(queue)).messageCount;
  async function filled(count, own) {
    const [queue, channel] = [await newQueue(amqpUrl), await amqpChannel()];
    await channel.assertQueue(queue, { arguments: own });
    const ids = Array.from({ length: count }, (_, at) => `id-${at}`);
    for (const id of ids)
      channel.sendToQueue(queue, Buffer.from(id), { messageId: id, headers: { 'x-fhir-message-id': id } });
    await channel.waitForConfirms();
    return { queue, channel, ids };
  }

  async function raiseMaxAttempts(environment) {
    const [queue, tap, channel] = [await newQueue(amqpUrl), await newQueue(amqpUrl), await amqpChannel()];
    const earlier = await gateway(configOf(queue, 2), environment);
    await eventually(async () => (await amqpChannel()).checkQueue(queue));
    await channel.assertQueue(tap);
    // In a new virtual host, the gateway declares the exchange after the queue.
    await eventually(async () => (await amqpChannel()).bindQueue(tap, 'fhir.messages', queue));
    await earlier.stop();

    const config = configOf(queue, 4);
    const running = await gateway(config, environment);
    const { reason } = await eventually(() => running.lines.find(({ message }) => message === 'queue differs'));
    expect(reason).toBe(
      `The queue is used as it is: delivery.maxAttempts is 2 in RabbitMQ and 4 in the configuration. To change it, run fhir-gateway queue redeclare ${queue}`,
    );
    expect((await running.queue(queue)).problem).toBe(reason);

    const sent = [];
    let result;
    const done = redeclare(queue, config).then((own) => (result = own));
    while (result === undefined) {
      const request = message();
      expect((await running.send(request)).status).toBe(200);
      sent.push(headerOf(request).id);
    }
    expect(await done).toMatchObject({
      code: 0,
      changed: true,
      differences: [{ setting: 'delivery.maxAttempts', configured: 4, actual: 2 }],
    });
    expect(result.moved).toBeGreaterThan(0);
    // The relay may have met the queue's absence last, and forgets that at its next start.
    await eventually(async () => {
      const { pending, problem } = await running.queue(queue);
      return pending === 0 && problem === null;
    });
    expect(await depthOf(channel, tap)).toBe(sent.length);

    const received = await listen(amqpUrl, queue, (own, delivery) =>
      idsOf([delivery])[0] === sent.at(-1) ? own.reject(delivery, true) : own.ack(delivery),
    );
    await eventually(async () => (await running.latest()).deliveries[0].reason === 'exhausted');
    expect(idsOf(received)).toEqual([...sent, ...Array(3).fill(sent.at(-1))]);
  }

  test('a raised maxAttempts is named, and holds after the command, while messages arrive', () =>
    raiseMaxAttempts({ AMQP_URL: amqpUrl, DATA_DIR: temporaryFolder() }));

  withPostgres('with PostgreSQL', () => {
    test('a raised maxAttempts holds too', async () =>
      raiseMaxAttempts({ AMQP_URL: amqpUrl, DATABASE_URL: await databaseUrl() }));
  });

  test('the warning follows a reload that changes ordered', async () => {
    const queue = await newQueue(amqpUrl);
    const running = await gateway(configOf(queue, 3), { AMQP_URL: amqpUrl });
    await eventually(async () => (await amqpChannel()).checkQueue(queue));
    const reload = (ordered) => (writeFileSync(running.file, stringify(configOf(queue, 3, ordered))), running.reload());
    await reload(true);
    const { reason } = await eventually(() => running.lines.find(({ message }) => message === 'queue differs'));
    expect(reason).toContain('ordered is false in RabbitMQ and true in the configuration');
    await reload(false);
    await eventually(async () => !(await running.queue(queue)).problem);
  });

  test("a classic queue's messages keep their properties, and a second run changes nothing", async () => {
    const { queue, channel } = await filled(0, { 'x-queue-type': 'classic', 'x-max-length': 50 });
    const headers = { own: 'kept', 'x-fhir-sequence': 2 ** 50, 'x-fhir-max-attempts': 9 };
    const properties = { messageId: 'a', type: 'T', replyTo: 'r', correlationId: 'c', expiration: '600000' };
    channel.sendToQueue(queue, Buffer.from([0, 255]), { ...properties, persistent: true, headers });
    await channel.waitForConfirms();
    const config = configOf(queue, 3, true);
    const { code, moved, differences } = await redeclare(queue, config);
    expect([code, moved]).toEqual([0, 1]);
    expect(differences).toEqual(
      expect.arrayContaining([
        { setting: 'x-max-length', configured: null, actual: 50 },
        { setting: 'x-queue-type', configured: 'quorum', actual: 'classic' },
        { setting: 'ordered', configured: true, actual: false },
      ]),
    );
    expect(await redeclare(queue, config)).toMatchObject({ code: 0, changed: false });
    const received = await listen(amqpUrl, queue);
    const { content, properties: kept } = await eventually(() => received[0]);
    expect([...content]).toEqual([0, 255]);
    expect(kept).toMatchObject({ ...properties, deliveryMode: 2 });
    const { 'x-delivery-count': count = 0, ...keptHeaders } = kept.headers;
    expect([count, keptHeaders]).toEqual([0, { ...headers, 'x-fhir-max-attempts': 3, 'x-fhir-ordered': 1 }]);
  });

  test('refuses while a consumer is attached, or has left but still holds a message', async () => {
    const { queue, channel } = await filled(1, { 'x-queue-type': 'quorum' });
    const held = [];
    const { consumerTag } = await channel.consume(queue, (delivery) => held.push(delivery));
    await eventually(() => held.length === 1);
    const refusal = { code: 1, refused: expect.stringContaining('has consumers') };
    expect(await redeclare(queue, configOf(queue, 3))).toMatchObject(refusal);
    await channel.cancel(consumerTag);
    expect(await redeclare(queue, configOf(queue, 3))).toMatchObject(refusal);
  });

  test('killed on the way out and on the way back, it holds the relay, and a later run finishes in order', async () => {
    const { queue, channel, ids } = await filled(3000, { 'x-queue-type': 'quorum', 'x-delivery-limit': 5 });
    const config = configOf(queue, 3);
    async function killWhen(isTime) {
      const run = script([COMMAND, ...argumentsOf(queue, config)], { AMQP_URL: amqpUrl });
      await new Promise((resolve) =>
        run.child.stderr.on('data', () => isTime(run.errors) && resolve()).on('end', resolve),
      );
      run.child.kill('SIGKILL');
      expect((await run.ended).code).toBeNull();
      await eventually(async () => (await channel.checkQueue('fhir.messages')).consumerCount === 0);
    }
    await killWhen((errors) => /Moved out \d+ of \d+ messages/.test(errors));
    const running = await gateway(config, { AMQP_URL: amqpUrl });
    const late = message();
    await running.send(late);
    await eventually(async () => /If that has stopped, run/.test((await running.queue(queue)).problem));
    const other = await newQueue(amqpUrl);
    expect((await redeclare(other, configOf(other, 3))).refused).toContain(`redeclare ${queue} first`);
    await killWhen((errors) => errors.includes('Moved back'));
    expect(await redeclare(queue, config)).toMatchObject({ code: 0, resumed: true });

    const received = await listen(amqpUrl, queue);
    await eventually(() => idsOf(received).includes(headerOf(late).id));
    expect([...new Set(idsOf(received))]).toEqual([...ids, headerOf(late).id]);
    expect(received.length).toBeLessThanOrEqual(ids.length + 1 + 100);
    expect(await depthOf(channel, 'fhir.messages')).toBe(0);
  }, 90_000);

  test('Ctrl-C repeats nothing and spends no try', async () => {
    const { queue, ids } = await filled(2000, { 'x-queue-type': 'quorum', 'x-delivery-limit': 0 });
    const config = configOf(queue, 3, true);
    for (const step of ['Moved out', 'Moved back']) {
      const run = script([COMMAND, ...argumentsOf(queue, config)], { AMQP_URL: amqpUrl });
      run.child.stderr.on('data', () => run.errors.includes(step) && !run.child.killed && run.child.kill('SIGINT'));
      expect(await run.ended).toMatchObject({ code: 2, errors: expect.stringContaining('Run the command again') });
    }
    expect(await redeclare(queue, config)).toMatchObject({ code: 0, resumed: true });
    const received = await listen(amqpUrl, queue);
    await eventually(() => idsOf(received).includes(ids.at(-1)));
    expect(idsOf(received)).toEqual(ids);
  }, 90_000);

  test.each([
    ['other', { AMQP_URL: 'amqp://127.0.0.1:1' }, 'gateway.yaml; --config names another file. The queues are: q'],
    ['q', {}, 'Set AMQP_URL'],
    ['q', { AMQP_URL: 'amqp://127.0.0.1:1' }, 'ECONNREFUSED'],
  ])('says why it cannot run: %#', async (queue, environment, cause) => {
    const { code, errors } = await command(argumentsOf(queue, configOf('q', 3)), environment);
    expect([code, errors]).toEqual([2, expect.stringContaining(cause)]);
  });
});
