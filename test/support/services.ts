import { randomUUID } from 'node:crypto';
import { connect } from 'amqplib';
import { newSchema, postgresProgram } from '../../tools/services/private-postgres.js';
import { rabbitMqProgram } from '../../tools/services/private-rabbitmq.js';
import { eventually } from '../../tools/services/processes.js';
import { afterTest, temporaryFolder } from './cleanup.js';

const { TEST_AMQP_URL, PRIVATE_AMQP_URL, TEST_DATABASE_URL, JEST_WORKER_ID } = process.env;

export const amqpUrl = TEST_AMQP_URL || (PRIVATE_AMQP_URL && `${PRIVATE_AMQP_URL}/${JEST_WORKER_ID}`);

export const describeIf = (condition) => (condition ? describe : describe.skip);
/** `npm run test:broker` chooses the tests that have RabbitMQ in their names. */
const namingBroker = (group) => (title, tests) =>
  group(title.includes('RabbitMQ') ? title : `${title} (RabbitMQ)`, tests);

export const withBroker = namingBroker(describeIf(amqpUrl));
export const withPostgres = describeIf(TEST_DATABASE_URL);
export const withOwnBroker = namingBroker(describeIf(rabbitMqProgram()));
export const withOwnPostgres = describeIf(postgresProgram());

/** Runs the same tests with HTTP pull and with RabbitMQ. `broker` is the URL, or nothing. */
export function withEachTransport(tests) {
  describe('over HTTP pull', () => tests(undefined));
  withBroker('over RabbitMQ', () => tests(amqpUrl));
}

export async function databaseUrl() {
  const { url, drop } = await newSchema(TEST_DATABASE_URL);
  afterTest(drop);
  return url;
}

export async function amqpChannel(url = amqpUrl) {
  const connection = await connect(url);
  connection.on('error', () => {});
  afterTest(() => connection.close().catch(() => {}));
  return (await connection.createConfirmChannel()).on('error', () => {});
}

/** The queues do not exist when the test starts, and are removed after it. */
export async function useQueues(url, ...names) {
  if (url === undefined) return;
  const channel = await amqpChannel(url);
  const remove = () => Promise.all(names.map((name) => channel.deleteQueue(name)));
  await remove();
  afterTest(remove);
}

export async function newQueue(url) {
  const name = `test.${randomUUID()}`;
  await useQueues(url, name);
  return name;
}

/** Collects what a RabbitMQ queue gives, once it exists. */
export async function listen(url, queue, settle = (channel, message) => channel.ack(message)) {
  const messages = [];
  await eventually(async () => {
    const channel = await amqpChannel(url);
    return channel.consume(queue, (message) => message && (messages.push(message), settle(channel, message)));
  });
  return messages;
}

/** Runs the same tests on both databases. `locate` gives the environment of a gateway with a new journal. */
export function withEachDatabase(tests) {
  describe('on SQLite', () => tests(async () => ({ DATA_DIR: temporaryFolder() })));
  withPostgres('on PostgreSQL', () =>
    tests(async () => ({ DATA_DIR: temporaryFolder(), DATABASE_URL: await databaseUrl() })),
  );
}

/** For a test that steps in between the code and amqplib, which does not export its classes. */
export async function confirmChannelPrototype() {
  const model = await connect(amqpUrl);
  const prototype = Object.getPrototypeOf(await model.createConfirmChannel());
  await model.close();
  return prototype;
}
