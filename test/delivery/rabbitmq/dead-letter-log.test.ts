import { cpSync } from 'node:fs';
import { temporaryFolder } from '../../support/cleanup.js';
import { eventually, gateway, oneChannel } from '../../support/gateway.js';
import { message } from '../../support/messages.js';
import { amqpChannel, amqpUrl, newQueue, useQueues, withBroker } from '../../support/services.js';

withBroker('a backup that is restored', () => {
  async function stage() {
    const [name, channel] = [await newQueue(amqpUrl), await amqpChannel()];
    const start = (DATA_DIR) =>
      gateway(oneChannel({ routes: [{ event: '*', queue: name }] }), { AMQP_URL: amqpUrl, DATA_DIR });
    const take = () => eventually(() => channel.get(name));
    return { name, channel, start, take };
  }

  function copyOf(folder) {
    const copy = temporaryFolder();
    cpSync(folder, copy, { recursive: true });
    return copy;
  }

  test('has the dead letters again that came after it, and they can be replayed', async () => {
    const { name, channel, start, take } = await stage();
    await useQueues(amqpUrl, 'fhir.dead.log');
    const folder = temporaryFolder();
    const before = await start(folder);
    for (let count = 0; count < 12; count++) await before.send(message());
    await eventually(async () => (await before.queue(name)).pending === 0);
    await before.stop();
    const backup = copyOf(folder);

    const after = await start(folder);
    for (let count = 0; count < 2; count++) channel.ack(await take());
    // Anyone who may write to the default exchange can put something else in the stream.
    channel.sendToQueue('fhir.dead.log', Buffer.from('not an entry'));
    const rejected = [];
    for (let count = 0; count < 10; count++) rejected.push(await take());
    for (const delivery of rejected) channel.reject(delivery, false);
    await eventually(async () => (await after.queue(name)).dead === 10);
    const written = [];
    await channel.prefetch(1000);
    const fromStart = { arguments: { 'x-stream-offset': 'first' } };
    await channel.consume('fhir.dead.log', ({ content }) => written.push(String(content)), fromStart);
    const ids = rejected.map(({ properties }) => properties.messageId).sort();
    await eventually(() => ids.every((id) => written.join().includes(id)));
    expect(Object.keys(JSON.parse(written.at(-1))[0])).toEqual(['id', 'replays', 'reason', 'at']);
    await after.stop();

    const restored = await start(backup);
    const recovered = () => restored.lines.filter((line) => line.message === 'dead letter recovered');
    await eventually(() => recovered().length === 10);
    expect(
      recovered()
        .map(({ deliveryId, reason }) => [deliveryId, reason])
        .sort(),
    ).toEqual(ids.map((id) => [id, 'rejected']));
    expect((await restored.queue(name)).dead).toBe(10);
    await restored.post('/api/replay', { queue: name });
    const replayed = [];
    for (let count = 0; count < 10; count++) replayed.push((await take()).properties.messageId);
    expect(replayed.sort()).toEqual(ids);
  });
});
