import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { jest } from '@jest/globals';
import { consume } from '../../src/consumer/index.js';
import { afterTest } from '../support/cleanup.js';
import { eventually, gateway, oneChannel } from '../support/gateway.js';
import { message, numbered } from '../support/messages.js';
import { amqpChannel, confirmChannelPrototype, newQueue } from '../support/services.js';

/** A gateway with one queue. A message is named by its patient and a number, such as `a1`. */
export async function rig(broker, { ordered = true, maxAttempts = 5, leaseSeconds = 1 } = {}) {
  const queue = await newQueue(broker);
  const top = { queues: [{ name: queue, ordered }], delivery: { maxAttempts, leaseSeconds } };
  const own = await gateway(oneChannel({ routes: [{ event: '*', queue }] }, top), broker && { AMQP_URL: broker });
  const access = { queue, gatewayUrl: own.url, amqpUrl: broker, retryDelayMs: 10 };
  const ids = new Map();
  const deliveryOf = async (name) => (await own.get(`/api/messages/${ids.get(name)}`)).json.deliveries[0];
  return {
    ...own,
    access,
    deliveryOf,
    async post(...names) {
      for (const name of names) {
        const { status } = await own.send(message({ focus: [numbered(name.replace(/\d+$/, ''), { id: name })] }));
        expect(status).toBe(200);
        ids.set(name, (await own.latest()).id);
      }
      if (broker) await eventually(async () => (await own.queue(queue)).pending === 0);
    },
    api: own,
    dead: async () => (await own.queue(queue)).dead,
    start(options, handler) {
      const consumer = consume({ ...access, onError: () => {}, ...options }, (delivery) =>
        handler(delivery.resource.id, delivery),
      );
      // The gateway goes first, or it would wait for the idle connection that fetch opens after an aborted poll.
      afterTest(async () => (broker || (await own.stop()), consumer.stop()));
      return consumer;
    },
  };
}

/** A promise that the test resolves. It is opened after the test, before the consumers that were started earlier stop. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { opened, open, openAfterTest: () => afterTest(open) };
}

/** From RabbitMQ 4, a consumer takes one place in the line of a single-active queue, and before that it takes two. */
export async function takesOnePlace() {
  return parseInt((await amqpChannel()).connection.serverProperties.version) >= 4;
}

/** Watches the subscriptions that are made from now on. RabbitMQ does not tell who waits in line. */
export async function subscriptions() {
  const spy = jest.spyOn(await confirmChannelPrototype(), 'consume');
  afterTest(() => spy.mockRestore());
  // Between its two places, a consumer subscribes once more to see whether there is a line.
  const count = (await takesOnePlace()) ? 1 : 3;
  return {
    /** Resolves when a consumer has subscribed on a new channel, where its tags start again. */
    haveBegunAnew: () =>
      eventually(() => spy.mock.calls.some(([, , options]) => /^fhir-0+1$/.test(options?.consumerTag))),
    async areInLine() {
      await eventually(() => spy.mock.results.length >= count);
      await Promise.all(spy.mock.results.map(({ value }) => value));
      spy.mockRestore();
    },
  };
}

/** A way to a server whose connections can be cut. The server hears of a hang-up `hangUpMs` late. */
export async function cuttable(address, hangUpMs = 0) {
  const url = new URL(address);
  const target = { host: url.hostname, port: Number(url.port || 5672) };
  const sockets = new Set();
  const server = createServer((near) => {
    const far = connect(target);
    for (const socket of [near, far]) sockets.add(socket.setNoDelay().on('error', () => {}));
    near.pipe(far, { end: hangUpMs === 0 }).pipe(near);
    if (hangUpMs > 0) near.on('close', () => setTimeout(() => far.end(), hangUpMs));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => sockets.forEach((socket) => socket.destroy());
  afterTest(() => (cut(), server.close()));
  url.port = server.address().port;
  return { url: url.href, cut };
}
