import { PrivateRabbitMq } from '../../../tools/services/private-rabbitmq.js';
import { freePort } from '../../../tools/services/processes.js';
import { TcpProxy } from '../../../tools/services/tcp-proxy.js';
import { consume } from '../../../src/consumer/index.js';
import { authority } from '../../support/certificates.js';
import { afterTest } from '../../support/cleanup.js';
import { eventually, gateway, gatewayProcess, oneChannel } from '../../support/gateway.js';
import { headerOf, message, patient } from '../../support/messages.js';
import { listen, amqpChannel, withOwnBroker } from '../../support/services.js';

withOwnBroker('with a broker of its own to break', () => {
  async function brokerWith(...settings) {
    const broker = await PrivateRabbitMq.create(settings);
    afterTest(() => broker.remove());
    return broker;
  }
  const brokerState = async ({ get }) => (await get('/health/ready')).json.broker;

  test('a message accepted while the broker is down arrives when it returns, though the gateway was killed between', async () => {
    const broker = await brokerWith();
    const own = await gatewayProcess(oneChannel(), { AMQP_URL: broker.url });
    const seen = [];
    afterTest(
      consume({ queue: 'q', amqpUrl: broker.url, onError: () => {} }, ({ messageId }) => void seen.push(messageId))
        .stop,
    );
    // A broker that is killed while it makes a quorum queue comes back with one that never answers.
    const settling = message();
    await own.send(settling);
    await eventually(() => seen.length > 0);
    await eventually(async () => (await (await amqpChannel(broker.url)).checkQueue('fhir.dead')).consumerCount > 0);
    // It saves its list of them a moment later, or when it is stopped.
    await broker.control('stop_app');
    await broker.kill();
    const [before, after] = [message(), message()];
    const first = await own.send(before);
    await own.server.stop('SIGKILL');
    await own.server.start();
    expect([first.status, (await own.send(before)).text, (await own.send(after)).status]).toEqual([
      200,
      first.text,
      200,
    ]);
    expect(await own.get('/health/ready')).toMatchObject({ status: 200, json: { broker: 'down' } });
    await broker.start();
    const later = () => seen.filter((id) => id !== headerOf(settling).id);
    await eventually(() => later().length >= 2);
    expect(later()).toEqual([headerOf(before).id, headerOf(after).id]);
  }, 180_000);

  test('an alarm, a confirm that never comes and a channel that the broker closes each pass without loss', async () => {
    const broker = await brokerWith('max_message_size = 10000');
    const proxy = await TcpProxy.to(broker.port);
    afterTest(() => proxy.close());
    const config = oneChannel({}, { delivery: { confirmSeconds: 2 } });
    const own = await gateway(config, { AMQP_URL: broker.url });
    const stalled = await gateway(config, { AMQP_URL: proxy.through(broker.url) });
    const received = await listen(broker.url, 'q');
    const distinct = () => new Set(received.map(({ properties }) => properties.messageId)).size;
    const hasGivenUp = (lines) => lines.some(({ reason }) => /No confirm/.test(reason));

    await broker.setAlarm(true);
    expect((await own.send(message())).status).toBe(200);
    await eventually(async () => (await brokerState(own)) === 'blocked');
    const before = own.lines.length;
    const unconfirmed = message();
    proxy.stallAfter(headerOf(unconfirmed).id);
    await stalled.send(unconfirmed);
    // The stalled one hears of no alarm. When it gives up, the blocked one has waited for longer.
    await eventually(() => hasGivenUp(stalled.lines));
    expect(hasGivenUp(own.lines.slice(before))).toBe(false);
    await broker.setAlarm(false);
    proxy.setStalled(false);
    for (const { queue } of [own, stalled]) await eventually(async () => (await queue()).pending === 0);
    // A busy machine can make any confirm late, so copies are not counted.
    await eventually(() => distinct() === 2);

    await own.send(message({ focus: [patient({ name: [{ text: 'x'.repeat(20_000) }] })] }));
    await own.send(message());
    await eventually(() => distinct() === 3);
    expect((await own.get('/api/deliveries')).json.deliveries).toMatchObject([{ state: 'dead', reason: 'refused' }]);
  }, 180_000);

  test('amqps is used with the given authority, and refused without it', async () => {
    const [{ caFile, issue }, port] = [authority(), await freePort()];
    const { certFile, keyFile } = issue('broker');
    await brokerWith(
      `listeners.ssl.1 = 127.0.0.1:${port}`,
      `ssl_options.certfile = ${certFile}`,
      `ssl_options.keyfile = ${keyFile}`,
    );
    const AMQP_URL = `amqps://guest:guest@127.0.0.1:${port}`;
    const [trusting, wary] = [
      await gateway(oneChannel({}, { delivery: { brokerCaFile: caFile } }), { AMQP_URL }),
      await gateway(oneChannel(), { AMQP_URL }),
    ];
    await trusting.send(message());
    await eventually(async () => (await trusting.queue()).pending === 0 && (await brokerState(wary)) === 'down');
    expect(JSON.stringify([...trusting.lines, ...wary.lines])).not.toContain('guest');
  }, 180_000);
});
