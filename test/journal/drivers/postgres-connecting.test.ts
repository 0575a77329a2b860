// URLs, TLS, poolers, roles and backups, on one private server.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { JOURNAL_FORMAT } from '../../../src/journal/migrations.js';
import { openDatabase } from '../../../src/journal/open-journal.js';
import { pgBouncerProgram, PrivatePgBouncer } from '../../../tools/services/private-pgbouncer.js';
import { postgresProgram, PrivatePostgres, sqlOn } from '../../../tools/services/private-postgres.js';
import { authority } from '../../support/certificates.js';
import { afterTest, temporaryFolder } from '../../support/cleanup.js';
import { command, eventually, gateway, oneChannel } from '../../support/gateway.js';
import { FORMAT_1_KEYS, restoreFormat } from '../../support/journal.js';
import { message } from '../../support/messages.js';
import { describeIf, withOwnPostgres } from '../../support/services.js';

const PAGE = readFileSync(new URL('../../../docs/postgresql.md', import.meta.url), 'utf8');
const documented = (start) => new RegExp(`^${start}[^\`]*`, 'm').exec(PAGE)[0];

withOwnPostgres('with a server of its own', () => {
  let server;
  let databases = 0;
  beforeAll(async () => (server = await PrivatePostgres.create()));
  afterAll(() => server.remove());

  const at = (database, user = 'gateway') => `postgres://${user}@127.0.0.1:${server.port}/${database}`;
  async function newDatabase(owner = 'gateway') {
    await sqlOn(server.url, `CREATE DATABASE journal${++databases} OWNER ${owner}`);
    return `journal${databases}`;
  }

  async function open(databaseUrl) {
    const [warnings, faults] = [[], []];
    const database = await openDatabase(
      { databaseUrl },
      { onWarning: (reason) => warnings.push(reason), onFault: (during, error) => faults.push([during, error.code]) },
    );
    afterTest(() => database.close());
    return { database, warnings, faults };
  }

  /** How the server sees the connection, and what the gateway warned of. */
  async function outcomeOf(url) {
    try {
      const { database, warnings } = await open(url);
      const [{ ssl }] = await database.query('SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()');
      await database.close();
      return [
        ssl ? 'TLS' : 'plain',
        ...warnings.map((text) => /not (verify|check the name|encrypted)/.exec(text)[0]),
      ].join(', ');
    } catch (error) {
      return /certificate|support SSL|pg_hba/.test(error.message) ? 'refused' : error.message;
    }
  }

  async function expectOutcomes(expected, files = {}, url = server.url) {
    const outcomes = {};
    for (const query of Object.keys(expected))
      outcomes[query] = await outcomeOf(`${url}?${query.replace(/[A-Z]+/g, (name) => files[name])}`);
    expect(outcomes).toEqual(expected);
  }

  async function useTls({ cert, key }, ca = cert) {
    for (const [name, content] of Object.entries({ 'server.crt': cert, 'server.key': key, 'ca.crt': ca }))
      server.writeFile(name, content);
    await server.set({ ssl: 'on', ssl_ca_file: 'ca.crt' });
    afterTest(() => server.set({ ssl: 'off' }));
  }

  async function useRules(rule) {
    const write = (line) => (server.writeFile('pg_hba.conf', `local all all trust\n${line}\n`), server.set({}));
    await write(rule);
    afterTest(() => write('host all all 127.0.0.1/32 trust'));
  }

  test('without TLS on the server, only the modes that allow it connect', () =>
    expectOutcomes({
      '': 'plain',
      'sslmode=disable': 'plain',
      'sslmode=allow': 'plain, not encrypted',
      'sslmode=prefer': 'plain, not encrypted',
      'sslmode=require': 'refused',
      'sslmode=no-verify': 'refused',
      'ssl=true': 'refused',
    }));

  test('under a private authority, a mode that falls to its weaker meaning warns once', async () => {
    const own = authority();
    await useTls(own.issue('server'));
    await expectOutcomes(
      {
        '': 'TLS',
        'sslmode=disable': 'plain',
        'sslmode=allow': 'plain, not encrypted',
        'sslmode=prefer': 'TLS, not verify',
        'sslmode=require': 'TLS, not verify',
        'sslmode=require&uselibpqcompat=true': 'TLS',
        'sslmode=no-verify': 'TLS',
        'ssl=no-verify': 'TLS',
        'ssl=true': 'refused',
        'sslmode=verify-ca': 'refused',
        'sslmode=verify-full': 'refused',
        'sslmode=misspelt': 'refused',
        'sslrootcert=system': 'refused',
        'sslrootcert=OWN': 'TLS',
        'sslmode=require&sslrootcert=OWN': 'TLS',
        'sslmode=verify-full&sslrootcert=OWN': 'TLS',
        'sslrootcert=OTHER': 'plain, not encrypted',
        'sslmode=require&sslrootcert=OTHER': 'refused',
        'sslmode=verify-ca&sslrootcert=OTHER': 'refused',
      },
      { OWN: own.caFile, OTHER: authority().caFile },
    );
  });

  test('a certificate for another name passes verify-ca, and not verify-full', async () => {
    const { caFile, ca } = authority();
    await useTls({ cert: ca, key: readFileSync(caFile.replace(/crt$/, 'key'), 'utf8') });
    await expectOutcomes(
      {
        'sslmode=verify-ca&sslrootcert=OWN': 'TLS, not check the name',
        'sslmode=verify-ca&sslrootcert=OWN&uselibpqcompat=true': 'TLS',
        'sslmode=verify-full&sslrootcert=OWN': 'refused',
      },
      { OWN: caFile },
    );
  });

  test('a client certificate logs in, and allow takes TLS where the server asks for it', async () => {
    const own = authority();
    const { certFile, keyFile } = own.issue('gateway');
    await useTls(own.issue('server'), own.ca);
    await useRules('hostssl all all 127.0.0.1/32 cert');
    await expectOutcomes(
      {
        'sslmode=verify-full&sslrootcert=OWN&sslcert=CERT&sslkey=KEY': 'TLS',
        'sslmode=allow&sslcert=CERT&sslkey=KEY': 'TLS, not verify',
        'sslmode=verify-full&sslrootcert=OWN': 'refused',
      },
      { OWN: own.caFile, CERT: certFile, KEY: keyFile },
    );
  });

  test('a URL with no mode still connects where only plain connections are let in', async () => {
    await useTls(authority().issue('server'));
    await useRules('hostnossl all all 127.0.0.1/32 trust');
    expect(await outcomeOf(server.url)).toBe('plain');
    await useRules('hostssl all all 127.0.0.1/32 scram-sha-256\nhostnossl all all 127.0.0.1/32 trust');
    expect(await outcomeOf(server.url)).toBe('plain');
    // Where the URL asks for TLS, a wrong password is not sent again without it.
    await expect(open(`${server.url}?sslmode=prefer&password=wrong`)).rejects.toThrow('password authentication failed');
  });

  test('a server that was verified must stay so, and the lost connections are reported', async () => {
    const own = authority();
    await useTls(own.issue('server'));
    const { database, faults } = await open(`${server.url}?sslmode=prefer&sslrootcert=${own.caFile}`);
    await database.query('SELECT 1');
    await server.set({ ssl: 'off' });
    await sqlOn(
      server.url,
      `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'fhir-gateway'`,
    );
    await eventually(() => faults.length > 0);
    await expect(database.query('SELECT 1')).rejects.toThrow('does not support SSL');
    expect(faults).toEqual(
      expect.arrayContaining([
        ['journal session', '57P01'],
        ['journal connection', '57P01'],
      ]),
    );
  });

  test('a socket needs no TLS, in either spelling', async () => {
    const { socketFolder, port } = server;
    expect([
      await outcomeOf(`postgres://gateway@/postgres?host=${socketFolder}&port=${port}&sslmode=require`),
      await outcomeOf(`postgres://gateway@${encodeURIComponent(socketFolder)}:${port}/postgres`),
    ]).toEqual(['plain', 'plain']);
  });

  test('the PG variables fill in what the URL leaves out', async () => {
    const own = authority();
    await useTls(own.issue('server'));
    const environment = {
      ...{ DATABASE_URL: 'postgres://', PGHOST: '127.0.0.1', PGPORT: String(server.port), PGUSER: 'gateway' },
      ...{ PGDATABASE: await newDatabase(), PGSSLMODE: 'require' },
    };
    const migrate = (more) => command(['journal', 'migrate'], { ...environment, ...more });
    expect(await migrate()).toMatchObject({ code: 0, errors: expect.stringMatching(/^Warning: .* does not verify/) });
    expect(await migrate({ PGSSLROOTCERT: own.caFile })).toMatchObject({ code: 0, errors: '' });
  });

  test("timeouts in the URL or its options win over the gateway's own", async () => {
    const { database } = await open(`${server.url}?statement_timeout=20000&options=-c+lock_timeout%3D3s`);
    const show = `SELECT current_setting('statement_timeout') AS statement, current_setting('lock_timeout') AS lock`;
    expect(await database.query(show)).toEqual([{ statement: '20s', lock: '3s' }]);
  });

  test('many queries at once share eight connections', async () => {
    const { database } = await open(server.url);
    const ask = () => database.query('SELECT pg_backend_pid() AS pid, pg_sleep(0.01)');
    const rows = await Promise.all(Array.from({ length: 40 }, ask));
    expect(new Set(rows.map(([{ pid }]) => pid)).size).toBe(8);
  });

  describeIf(pgBouncerProgram() || process.env.CI === 'true')('through PgBouncer', () => {
    async function pooler(...settings) {
      const own = await PrivatePgBouncer.create(server, settings);
      afterTest(() => own.remove());
      return own.url;
    }

    test('with its default settings, messages, claims and notices work', async () => {
      const DATABASE_URL = await pooler();
      const [{ database: one }, { database: two }] = [await open(DATABASE_URL), await open(DATABASE_URL)];
      expect([(await one.claim('job'))?.isHeld, await two.claim('job')]).toEqual([true, undefined]);
      const notices = [];
      two.onNotice((notice) => notices.push(notice));
      const { send, receive } = await gateway(oneChannel(), { DATABASE_URL });
      expect((await send(message())).status).toBe(200);
      await eventually(() => notices.includes('queue q'));
      expect(await receive()).toHaveLength(1);
    });

    test.each([
      ['pool_mode = transaction'],
      ['pool_mode = statement'],
      ['pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 4'],
    ])('%j is refused by name', async (settings) => {
      await expect(open(await pooler(settings))).rejects.toThrow('pooler in transaction mode');
    });
  });

  test('a role with rights on rows opens a current journal, and is sent to the owner for any other', async () => {
    await sqlOn(server.url, 'CREATE ROLE owner LOGIN; CREATE ROLE gateway_rows LOGIN');
    const name = await newDatabase('owner');
    await sqlOn(
      at(name),
      'ALTER SCHEMA public OWNER TO owner; REVOKE ALL ON SCHEMA public FROM PUBLIC; GRANT USAGE ON SCHEMA public TO PUBLIC',
    );
    const start = () =>
      gateway(oneChannel({}, { encryptionKeys: FORMAT_1_KEYS }), { DATABASE_URL: at(name, 'gateway_rows') });
    const migrate = async () =>
      JSON.parse(
        (await command(['journal', 'migrate', '--format', 'json'], { DATABASE_URL: at(name, 'owner') })).output,
      );
    await expect(start()).rejects.toThrow(/no journal.*fhir-gateway journal migrate/);
    expect(await migrate()).toEqual({ from: 0, to: JOURNAL_FORMAT });
    await expect(start()).rejects.toThrow('has the grants');
    await sqlOn(at(name, 'owner'), documented('GRANT'));
    const { send, receive, post, stop } = await start();
    expect((await send(message())).status).toBe(200);
    const [{ id }] = await receive();
    expect((await post(`/api/deliveries/${id}/ack`)).status).toBeLessThan(300);
    await stop();
    const tables = await sqlOn(at(name), `SELECT tablename FROM pg_tables WHERE schemaname = 'public'`);
    await sqlOn(at(name), `DROP TABLE ${tables.map(({ tablename }) => tablename).join()}`);
    await restoreFormat(1, { databaseUrl: at(name, 'owner') });
    await expect(start()).rejects.toThrow(/has format 1.*fhir-gateway journal migrate/);
    expect(await migrate()).toEqual({ from: 1, to: JOURNAL_FORMAT });
    expect((await (await start()).send(message())).status).toBe(200);
  });

  test("the documented backup restores over its own database, and into another owner's new one", async () => {
    await sqlOn(server.url, 'CREATE ROLE heir LOGIN');
    const [old, fresh] = [at(await newDatabase()), at(await newDatabase('heir'), 'heir')];
    const [cwd, PATH] = [temporaryFolder(), `${dirname(postgresProgram('pg_dump'))}:${process.env.PATH}`];
    const run = (start, DATABASE_URL) =>
      execFileSync('sh', ['-ec', documented(start)], { cwd, env: { PATH, DATABASE_URL } });
    const running = await gateway(oneChannel(), { DATABASE_URL: old });
    const request = message();
    const { text } = await running.send(request);
    run('pg_dump', old);
    await running.send(message());
    await running.stop();
    for (const DATABASE_URL of [old, fresh]) {
      run('pg_restore', DATABASE_URL);
      const { send, queue } = await gateway(oneChannel(), { DATABASE_URL });
      expect([(await send(request)).text, (await send(message())).status, (await queue()).pending]).toEqual([
        text,
        200,
        2,
      ]);
    }
  });
});

test('journal migrate works on a SQLite journal, and makes none', async () => {
  const DATA_DIR = temporaryFolder();
  const migrate = () => command(['journal', 'migrate'], { DATA_DIR });
  expect(await migrate()).toMatchObject({ code: 2, errors: expect.stringContaining('There is no journal') });
  await restoreFormat(1, { dataDir: DATA_DIR });
  expect((await migrate()).output).toBe(`Migrated the journal from format 1 to format ${JOURNAL_FORMAT}.\n`);
  expect((await migrate()).output).toContain('has the current format');
});
