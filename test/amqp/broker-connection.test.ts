import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { jest } from '@jest/globals';
import { BrokerConnection } from '../../src/amqp/broker-connection.js';
import { subscribe } from '../../src/amqp/subscription.js';
import { afterTest } from '../support/cleanup.js';
import { eventually } from '../support/gateway.js';
import { amqpChannel, amqpUrl, newQueue, withBroker } from '../support/services.js';

const OPEN_OK = Buffer.from([0, 10, 0, 41]);
// Connection.Close with the code 320, as a broker that is shutting down sends it.
const CLOSE = Buffer.from([1, 0, 0, 0, 0, 0, 11, 0, 10, 0, 50, 1, 64, 0, 0, 0, 0, 0, 0xce]);

/** The broker's URL by way of a proxy, which may change what the broker says and hears what the client says. */
async function proxied({ change = (chunk) => chunk, hear = () => {} }) {
  const url = new URL(amqpUrl);
  const target = { host: url.hostname, port: Number(url.port || 5672) };
  const server = createServer((client) => {
    const broker = connect(target).on('data', (chunk) => client.write(change(chunk)));
    client.on('data', hear).pipe(broker);
    for (const socket of [client, broker])
      socket.on('error', () => {}).on('close', () => (client.destroy(), broker.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => server.close());
  url.host = `127.0.0.1:${server.address().port}`;
  return url;
}

function open(url) {
  const states = [];
  const broker = new BrokerConnection({ urls: [String(url)] }, 'test', (state) => states.push(state));
  afterTest(() => broker.close());
  return { broker, states };
}

withBroker('a connection to the broker', () => {
  test('is made again when the broker closes it in the same breath as it opens it', async () => {
    let opened = 0;
    const change = (chunk) => (chunk.indexOf(OPEN_OK) === 7 && opened++ === 0 ? Buffer.concat([chunk, CLOSE]) : chunk);
    const { states } = open(await proxied({ change }));
    await eventually(() => opened === 2 && states.at(-1) === 'up');
    expect(states).toContain('down');
  });

  test('sends a password in UTF-8', async () => {
    const heard = [];
    const url = await proxied({ hear: (chunk) => heard.push(chunk) });
    url.password = 'sëcret';
    open(url);
    await eventually(() => Buffer.concat(heard).includes('cret'));
    expect(String(Buffer.concat(heard))).toContain('\0sëcret');
  });

  test('writes the messages that are published together in one piece', async () => {
    const { broker } = open(amqpUrl);
    const model = await broker.ready(new AbortController().signal);
    const [queue, channel] = [await newQueue(amqpUrl), await model.createConfirmChannel()];
    await channel.assertQueue(queue);
    const writev = jest.spyOn(model.connection.stream, '_writev');
    for (let count = 0; count < 10; count++) channel.sendToQueue(queue, Buffer.alloc(13_000));
    await channel.waitForConfirms();
    expect(writev.mock.calls.map(([chunks]) => chunks.length >= 10)).toEqual([true]);
    expect((await channel.checkQueue(queue)).messageCount).toBe(10);
  });

  test('tells a subscriber why the broker closed its channel', async () => {
    const [queue, channel] = [await newQueue(amqpUrl), await amqpChannel()];
    await channel.assertQueue(queue);
    channel.sendToQueue(queue, Buffer.from('x'));
    const [errors, stop] = [[], new AbortController()];
    const handle = async (_message, own) => void own.publish('no.such.exchange', '', Buffer.from('y'));
    const onError = (error) => errors.push(error.message);
    const running = subscribe(open(amqpUrl).broker, { queue, prefetch: 1, handle, onError }, stop.signal);
    await eventually(() => errors.length > 0).finally(() => (stop.abort(), running));
    expect(errors[0]).toContain('no.such.exchange');
  });
});
