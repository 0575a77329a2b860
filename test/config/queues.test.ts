import { loadConfig } from '../../src/config/load-config.js';
import { wayOutOf } from '../../src/delivery/ways-out.js';
import { command, configFile, oneChannel } from '../support/gateway.js';

const BROKER = { AMQP_URL: 'amqp://127.0.0.1:1' };
const fileWith = (entry) => configFile(oneChannel({}, { queues: [{ name: 'q', ...entry }] }));

test.each([
  [{}, BROKER, 'rabbitmq', false],
  [{}, {}, 'pull', false],
  [{ receipts: true }, BROKER, 'rabbitmq', true],
  [{ receipts: true }, {}, 'pull', true],
  [{ via: 'rabbitmq' }, BROKER, 'rabbitmq', false],
  [{ via: 'pull' }, BROKER, 'pull', true],
])('a queue with %j and the environment %j goes via %s; tracked: %s', (entry, environment, via, isTracked) => {
  const retry = { attempts: 10, firstDelayMs: 1000, maxDelayMs: 60_000 };
  expect(wayOutOf(loadConfig(fileWith(entry), environment), 'q')).toEqual({ via, isTracked, isOrdered: false, retry });
});

test.each([
  [{ via: 'rabbitmq' }, /via.*needs a broker/],
  [{ via: 'amqp' }, /via.*must be one of rabbitmq, pull/],
  [{ via: 'pull', receipts: false }, /receipts.*cannot be false/],
  [{ retry: { attempts: 3 } }, /retry.*needs receipts/],
  [{ receipts: true, retry: { firstDelaySeconds: 9, maxDelaySeconds: 3 } }, /maxDelaySeconds.*at least/],
])('%j is refused with its cause', (entry, cause) => {
  expect(() => loadConfig(fileWith(entry), {})).toThrow(cause);
});

test('check-config points to receipts for an ordered RabbitMQ queue that has none', async () => {
  const check = async (entry) => (await command(['check-config', '--config', fileWith(entry)], BROKER)).output;
  expect(await check({ ordered: true })).toMatch(/Warning: .*has no receipts/);
  expect(await check({ ordered: true, receipts: true })).toMatch(/Queue q: via rabbitmq, ordered, tracked\n$/);
});
