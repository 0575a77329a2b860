// Starts the servers that the tests share, and says which tests will be skipped for want of one.
import { tsImport } from 'tsx/esm/api';

export default async function startServices() {
  const load = (name) => tsImport(`../../tools/services/${name}.ts`, import.meta.url);
  const { PrivateRabbitMq, rabbitMqProgram } = await load('private-rabbitmq');
  const { PrivatePostgres, postgresProgram } = await load('private-postgres');
  const { pgBouncerProgram } = await load('private-pgbouncer');
  const { chromiumProgram } = await load('chromium');
  const { findProgram } = await load('processes');
  const { env } = process;
  const missing = [
    !rabbitMqProgram() &&
      !env.TEST_AMQP_URL &&
      'RabbitMQ: install rabbitmq-server, or set TEST_AMQP_URL to a virtual host kept for tests',
    !postgresProgram() && !env.TEST_DATABASE_URL && 'PostgreSQL: install postgresql, or set TEST_DATABASE_URL',
    !chromiumProgram() && 'Chromium: install chromium, or put it on PATH',
  ].filter(Boolean);
  const notices = missing.map((line) => `Skipping the tests that need ${line}.`);
  if (env.CI === 'true' && missing.length > 0)
    throw new Error(`Under CI=true no test may be skipped.\n${notices.join('\n')}`);
  if (!rabbitMqProgram() && env.TEST_AMQP_URL)
    notices.push('Skipping the tests that stop a broker: they need rabbitmq-server installed.');
  if (!postgresProgram() && env.TEST_DATABASE_URL)
    notices.push('Skipping the tests that stop a database: they need postgresql installed.');
  if (!pgBouncerProgram()) notices.push('Skipping the tests of poolers: they need pgbouncer installed.');
  if (!findProgram('promtool'))
    notices.push('Skipping the tests of the alert rules: they need promtool (the prometheus package).');

  const [broker, database] = await Promise.all([
    !env.TEST_AMQP_URL && rabbitMqProgram() ? PrivateRabbitMq.create([], ['1', '2', '3', '4']) : undefined,
    !env.TEST_DATABASE_URL && postgresProgram() ? PrivatePostgres.create() : undefined,
  ]);
  if (broker) env.PRIVATE_AMQP_URL = broker.url;
  if (database) env.TEST_DATABASE_URL = database.url;
  globalThis.services = { servers: [broker, database], notices };
}
