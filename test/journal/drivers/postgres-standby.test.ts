import { openDatabase } from '../../../src/journal/open-journal.js';
import { PrivatePostgres, sqlOn } from '../../../tools/services/private-postgres.js';
import { afterTest } from '../../support/cleanup.js';
import { eventually, gateway, oneChannel } from '../../support/gateway.js';
import { message } from '../../support/messages.js';
import { withOwnPostgres } from '../../support/services.js';

withOwnPostgres('with a primary and a synchronous standby', () => {
  let primary, standby;
  beforeAll(async () => {
    primary = await PrivatePostgres.create();
    standby = await PrivatePostgres.create(primary);
    await primary.set({ synchronous_standby_names: '*' });
  });
  afterAll(() => Promise.all([primary?.remove(), standby?.remove()]));

  const WAITING = `FROM pg_stat_activity WHERE wait_event = 'SyncRep'`;
  const waiting = async () => (await sqlOn(primary.url, `SELECT pid ${WAITING}`)).length;
  const urlOf = (...servers) =>
    `postgres://gateway@${servers.map(({ port }) => `127.0.0.1:${port}`).join()}/postgres?target_session_attrs=read-write`;

  async function open(databaseUrl) {
    const warnings = [];
    const database = await openDatabase({ databaseUrl }, { onWarning: (text) => warnings.push(text), onFault() {} });
    afterTest(() => database.close());
    return { database, warnings };
  }

  test('a standby alone is refused', () => expect(open(standby.url)).rejects.toThrow('it is a standby'));

  test('while the standby is away nothing is ok and no connections pile up, and then all is stored once', async () => {
    const DATABASE_URL = `${primary.url}?query_timeout=2000`;
    const { send, get, queue } = await gateway(oneChannel(), { DATABASE_URL });
    const { database } = await open(primary.url);
    await standby.kill();
    afterTest(() => standby.start());
    const requests = [message(), message(), message(), message()];
    for (const request of requests)
      expect([(await send(request)).status, (await get('/health/ready')).status]).toEqual([503, 503]);
    const stuck = `SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep' OR wait_event_type = 'Lock'`;
    expect(await sqlOn(primary.url, stuck)).toHaveLength(1);
    // Another gateway's commit queues behind the first for the lock of NOTIFY, and the server itself must end that.
    await expect(database.transaction(async (sql) => sql.notify('overdue'))).rejects.toMatchObject({ code: '55P03' });
    await standby.start();
    await eventually(async () => (await get('/health/ready')).status === 200);
    for (const request of requests) expect((await send(request)).status).toBe(200);
    expect((await queue()).pending).toBe(requests.length);
  });

  test('a commit whose wait for the standby is cancelled does not count as done', async () => {
    const { database } = await open(primary.url);
    await standby.kill();
    afterTest(() => standby.start());
    const outcome = database
      .transaction((sql) => sql.query('CREATE TABLE cancelled ()'))
      .catch((error) => error.message);
    await eventually(waiting);
    await sqlOn(primary.url, `SELECT pg_cancel_backend(pid) ${WAITING}`);
    expect(await outcome).toContain('may not be replicated');
  });

  test('the gateway finds the primary among its hosts, and follows a failover', async () => {
    await sqlOn(primary.url, 'CREATE DATABASE failover');
    const DATABASE_URL = urlOf(standby, primary).replace('/postgres?', '/failover?');
    const { send, queue } = await gateway(oneChannel(), { DATABASE_URL });
    const { database, warnings } = await open(urlOf(primary, standby));
    const claim = await database.claim('job');
    const request = message();
    const first = await send(request);
    await primary.kill();
    expect((await send(message())).status).toBe(503);
    await sqlOn(standby.url, 'SELECT pg_promote()');
    await eventually(async () => (await send(request)).text === first.text);
    expect([(await send(message())).status, (await queue()).pending]).toEqual([200, 2]);
    await eventually(() => database.claim('job'));
    expect([claim.isHeld, warnings]).toEqual([
      false,
      [expect.stringContaining(`Using PostgreSQL at 127.0.0.1:${standby.port}`)],
    ]);

    // The old primary comes back, and is not gone back to until the new one has become read-only.
    await primary.start();
    const ports = async () => {
      const ask = () => database.query('SELECT inet_server_port() AS port, pg_sleep(0.01)');
      return [...new Set((await Promise.all([ask(), ask(), ask()])).map(([{ port }]) => port))].join();
    };
    expect(await ports()).toBe(String(standby.port));
    await standby.set({ default_transaction_read_only: 'on' });
    await eventually(async () => (await ports()) === String(primary.port));
  });
});
