// Holds the docs and the shipped files to the code.
import { execFileSync, spawn } from 'node:child_process';
import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import Ajv from 'ajv';
import { parse } from 'yaml';
import { ENVIRONMENT_KEYS } from '../src/config/config-source.js';
import { loadConfig } from '../src/config/load-config.js';
import { jsonSchema } from '../src/config/schema.js';
import { RULES } from '../src/fhir/rules.js';
import { checkExposure } from '../src/http/server.js';
import { JOURNAL_FORMAT } from '../src/journal/migrations.js';
import { Metrics } from '../src/observability/metrics.js';
import { end, findProgram, freePort } from '../tools/services/processes.js';
import { authority } from './support/certificates.js';
import { afterTest, temporaryFolder } from './support/cleanup.js';
import { command, eventually, gateway, oneChannel } from './support/gateway.js';
import { message, patient } from './support/messages.js';
import { describeIf } from './support/services.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const PAGES = readdirSync(join(ROOT, 'docs'))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);
const plain = (value) => JSON.parse(JSON.stringify(value));
const lacking = (names, text) => [...new Set(names)].filter((name) => !text.includes(`\`${name}\``));

test("the README's quick start runs as written", async () => {
  const [[, start], [, use], [, shown]] = read('README.md').matchAll(/```\w+\n([^`]*)```/g);
  // Only the port and the journal's folder differ, and the packages are installed already.
  const port = String(await freePort());
  const env = {
    ...process.env,
    PORT: port,
    DATA_DIR: temporaryFolder(),
    GATEWAY_URL: `http://127.0.0.1:${port}`,
    AMQP_URL: '',
    DATABASE_URL: '',
  };
  const server = spawn('bash', ['-c', start.replace('npm ci && ', '')], {
    cwd: ROOT,
    env,
    detached: true,
    stdio: 'ignore',
  });
  afterTest(() => end(server, 'SIGKILL', true));
  await eventually(async () => (await fetch(`${env.GATEWAY_URL}/health/ready`)).ok);
  const output = execFileSync('bash', ['-ec', use.replace('8080', port)], {
    cwd: ROOT,
    env,
    encoding: 'utf8',
    timeout: 40_000,
  }).replace(/\s+/g, ' ');
  for (const piece of shown.split(/…|\n/)) expect(output).toContain(piece.trim());
});

describe('a first page runs as written', () => {
  const blocks = (page, language) =>
    [...read(`docs/${page}.md`).matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm'))].map(
      ([, text]) => text,
    );

  /** An empty folder with a link in the place of `npm install`, and a free port in the place of 8080. */
  async function reader() {
    const folder = temporaryFolder();
    const port = String(await freePort());
    const url = `http://127.0.0.1:${port}`;
    mkdirSync(join(folder, 'node_modules'));
    symlinkSync(ROOT, join(folder, 'node_modules/fhir-message-gateway'));
    const local = (text) =>
      text
        .replace(/^npm init.*\n/, '')
        .replaceAll('8080', port)
        .replaceAll('npx fhir-gateway', `node '${join(ROOT, 'dist/cli/main.js')}'`);
    const options = { cwd: folder, env: { PATH: process.env.PATH, PORT: port, GATEWAY_URL: url } };
    return {
      folder,
      local,
      run: (commands) => execFileSync('bash', ['-ec', local(commands)], { ...options, encoding: 'utf8' }),
      ready: () => eventually(async () => (await fetch(`${url}/health/ready`)).ok, 30_000),
      start(commands) {
        const child = spawn('bash', ['-ec', local(commands)], { ...options, detached: true });
        const terminal = { output: '' };
        child.stdout.setEncoding('utf8').on('data', (text) => (terminal.output += text));
        afterTest(() => end(child, 'SIGKILL', true));
        return terminal;
      },
    };
  }

  test("the consumers' page ends with a consumer that prints a patient", async () => {
    const { folder, local, ready, start } = await reader();
    const [serve, use] = blocks('consumers', 'sh');
    const [shown] = blocks('consumers', 'text');
    start(serve);
    await ready();
    writeFileSync(join(folder, 'patients.mjs'), local(blocks('consumers', 'js')[0]));
    const terminal = start(use);
    await eventually(() => terminal.output.includes('PATIENT_NEW'), 30_000);
    expect(terminal.output).toBe(shown);
  }, 90_000);

  test("the operators' page ends with a healthy gateway that has clients, and a backup", async () => {
    const { folder, ready, run, start } = await reader();
    const [install, serve, check, backUp] = blocks('operators', 'sh');
    run(install);
    const keygen = async () => JSON.parse((await command(['keygen', '--format', 'json'])).output);
    const keys = [await keygen(), await keygen(), await keygen()];
    const clients = keys.reduce((text, { hash }) => text.replace('sha256:…', hash), blocks('operators', 'yaml')[0]);
    appendFileSync(join(folder, 'gateway.yaml'), clients);
    const log = start(serve);
    await ready();
    const output = run(check.replace('ADMISSIONS_KEY', keys[0].key));
    for (const piece of blocks('operators', 'text')[0].split(/…|\n/)) expect(output).toContain(piece);
    expect(log.output).toContain('"access":"clients"');
    expect(run(`GATEWAY_TOKEN=${keys[2].key} npx fhir-gateway reload`)).toContain('Reloaded');
    run(backUp);
    expect(existsSync(join(folder, 'backup.db'))).toBe(true);
  }, 90_000);
});

test('every link in the docs leads somewhere', () => {
  for (const page of ['README.md', 'CONTRIBUTING.md', 'SECURITY.md', ...PAGES]) {
    for (const [, file, anchor] of read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)) {
      const target = file === '' ? page : join(dirname(page), file);
      const headings =
        anchor === ''
          ? ['']
          : [...read(target).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
              title
                .toLowerCase()
                .replace(/[^\w -]/g, '')
                .replaceAll(' ', '-'),
            );
      expect([page, file, anchor, existsSync(join(ROOT, target)) && headings.includes(anchor)]).toEqual([
        page,
        file,
        anchor,
        true,
      ]);
    }
  }
});

test("the README's table lists every page", () => {
  const listed = [...read('README.md').matchAll(/^\| \[.+?\]\((.+?)\)/gm)].map(([, page]) => page);
  expect(listed.sort()).toEqual([...PAGES].sort());
});

test('the troubleshooting page has a section for each alert, and for no other', () => {
  const alerts = parse(read('config/monitoring/alerts.yaml')).groups.flatMap(({ rules }) => rules);
  const sections = [...read('docs/troubleshooting.md').matchAll(/^### (FhirGateway\w+)$/gm)].map(([, name]) => name);
  expect(sections.sort()).toEqual(alerts.map(({ alert }) => alert).sort());
});

test("the upgrade notes name the journal's format, and have a section for each earlier one", () => {
  const page = read('docs/upgrading.md');
  expect(page).toContain(`the current format is ${JOURNAL_FORMAT}.`);
  for (let format = 1; format < JOURNAL_FORMAT; format++) expect(page).toContain(`## From format ${format}\n`);
});

test('every file that the architecture page names exists', () => {
  const named = [...read('docs/architecture.md').matchAll(/`([\w/-]+\.[jt]s)`/g)].map(([, file]) => file);
  expect(named.length).toBeGreaterThan(20);
  expect(named.filter((file) => !['', 'src'].some((folder) => existsSync(join(ROOT, folder, file))))).toEqual([]);
});

test('the rules page has each rule at its level, and no other', () => {
  const listed = [...read('docs/rules.md').matchAll(/^\| `(.+?)` +\| (\w+)/gm)].map(([, rule, level]) => [rule, level]);
  expect(listed).toEqual(Object.entries(RULES).map(([rule, [level]]) => [rule, level]));
});

test('the JSON Schema is current, admits the shipped configurations, and has no key that the docs lack', () => {
  const schema = JSON.parse(read('config/gateway.schema.json'));
  expect(schema).toEqual(plain(jsonSchema()));
  const admits = new Ajv({ strict: false, validateFormats: false }).compile(schema);
  expect(
    ['config/gateway.yaml', 'config/starter.yaml', 'examples/own-guide.yaml'].map((file) => admits(parse(read(file)))),
  ).toEqual([true, true, true]);
  expect(admits(oneChannel({ validation: 'lax' }))).toBe(false);
  const keys = Object.keys(ENVIRONMENT_KEYS);
  JSON.stringify(schema, (name, value) => (name === 'properties' && keys.push(...Object.keys(value)), value));
  const text = [
    'configuration',
    'security',
    'sign-in',
    'hl7v2-listener',
    'hl7v2-mapping',
    'hl7v2-laboratory',
    'destinations',
    'alerts',
    'terminology',
  ]
    .map((page) => read(`docs/${page}.md`))
    .join();
  expect(lacking(keys, text).filter((key) => !text.includes(` ${key}: `))).toEqual([]);
});

test('the OpenAPI description is current, and real answers fit it', async () => {
  // Only a tracked queue can be republished.
  const queues = [{ name: 'patient.new', receipts: true }];
  const { get, post, send } = await gateway({ ...parse(read('config/gateway.yaml')), queues });
  const description = JSON.parse(read('docs/openapi.json'));
  expect((await get('/api/openapi.json')).json).toEqual(description);
  await send(message({ header: { sender: { reference: 'Organization/far' } } }));
  const [{ id }] = (await get('/api/messages')).json.messages;
  await send(message({ header: { language: 'pt' } }));
  const [rejected] = (await get('/api/messages')).json.messages;
  const ajv = new Ajv({ strict: false });
  const bodies = {
    preview: message(),
    discard: { reason: 'A test' },
    backfill: { queue: 'patient.new' },
    erase: { ids: [id], dryRun: true },
  };
  let checked = 0;
  for (const [template, { get: reading, post: posting }] of Object.entries(description.paths)) {
    const schema = (reading ?? posting).responses[200]?.content?.['application/json'].schema;
    if (schema === undefined) continue;
    const path = template
      .replace('{id}/reprocess', `${rejected.id}/reprocess`)
      .replace('{id}', id)
      .replace('{queue}', 'patient.new')
      .replace('{channel}', 'patient-admin');
    const { json } = await (reading ? get(path) : post(path, bodies[path.replace(/.*\//, '')]));
    expect([template, ajv.validate(schema, json) || ajv.errorsText()]).toEqual([template, true]);
    checked++;
  }
  expect(checked).toBeGreaterThan(9);
});

describe('monitoring', () => {
  const queriesOf = (name) =>
    JSON.parse(read(`config/monitoring/${name}.json`)).panels.flatMap(({ targets }) => targets.map(({ expr }) => expr));
  const alerts = parse(read('config/monitoring/alerts.yaml')).groups[0].rules.map(({ expr }) => expr);
  const labelsIn = (query) =>
    [...query.matchAll(/(?:by|without) \(([^)]*)\)|(\w+)=~?"|unwrap (\w+)/g)]
      .flatMap(([, list, one, unwrapped]) => (list ?? one ?? unwrapped).split(', '))
      .filter((label) => label !== 'job');

  test('the dashboards, the alerts and the docs name what the gateway really emits', async () => {
    const { certFile, keyFile } = authority().issue('gateway');
    const [own, brokerless] = [
      await gateway(oneChannel()),
      await gateway(
        oneChannel({
          callbacks: [{ url: 'https://127.0.0.1:1', certFile, keyFile }],
          terminologyServer: { url: 'http://127.0.0.1:1' },
        }),
        {
          AMQP_URL: 'amqp://127.0.0.1:1',
        },
      ),
    ];
    for (const request of [message(), message(), message({ focus: [patient({ gender: 'F' })] })])
      await own.send(request);
    const [good, bad] = await own.receive();
    for (const step of [`${good.id}/nack`, `${good.id}/ack`, `${bad.id}/nack?requeue=false`])
      await own.post(`/api/deliveries/${step}`);
    await own.get('/api/queues', { origin: 'http://page.test' });
    await eventually(() => brokerless.lines.some((line) => line.message === 'broker'));
    // Only RabbitMQ can give a queue's depth, so that is handed to the metrics here.
    const depths = await new Metrics().render(
      [{ name: 'q', pending: 0, dead: 0, inHand: 0, inBroker: 1, consumers: 1 }],
      [{ client: 'c', silenceSeconds: 1, maxSilenceSeconds: 2 }],
    );
    const samples = `${(await own.get('/metrics')).text}${(await brokerless.get('/metrics')).text}${depths}`
      .split('\n')
      .filter((line) => line.startsWith('fhir_gateway_'));
    for (const query of [...queriesOf('grafana-metrics'), ...alerts]) {
      for (const metric of query.match(/fhir_gateway_\w+/g) ?? []) {
        const found = samples.some(
          (line) => line.split(/[{ ]/)[0] === metric && labelsIn(query).every((label) => line.includes(`${label}="`)),
        );
        expect([query, found]).toEqual([query, true]);
      }
    }

    const lines = [...own.lines, ...brokerless.lines];
    const source = readdirSync(join(ROOT, 'src'), { recursive: true })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => read(`src/${name}`))
      .join('');
    const kinds = [...source.matchAll(/(?:monitor|this)\.log\(\s*[^,]+,\s*'([a-z ]+)'/g)].map(([, kind]) => kind);
    for (const written of queriesOf('grafana-logs')) {
      const query = written.replace(/\| json [^|]*/, '').replaceAll('log_', '');
      const named = /message=~?"([^"]*)"/.exec(query)?.[1].split('|') ?? ['message'];
      expect(kinds).toEqual(expect.arrayContaining(named));
      expect(Object.keys(lines.find((line) => line.message === named[0]))).toEqual(
        expect.arrayContaining(labelsIn(query)),
      );
    }
    const metrics = samples.map((line) => line.split(/[{ ]/)[0].replace(/_(bucket|sum|count)$/, ''));
    expect(lacking([...metrics, ...kinds, ...lines.flatMap(Object.keys)], read('docs/monitoring.md'))).toEqual([]);
  });

  describeIf(findProgram('promtool'))('in promtool', () => {
    const promtool = (...args) => execFileSync('promtool', args, { cwd: ROOT, encoding: 'utf8' });

    test('each alert is quiet in health and fires in trouble', () => {
      expect(promtool('test', 'rules', 'test/observability/alerts.test.yaml')).toContain('SUCCESS');
    });

    test("the dashboard's queries are PromQL", () => {
      const file = join(temporaryFolder(), 'rules.json');
      const rules = queriesOf('grafana-metrics').map((query, at) => ({
        record: `panel:${at}`,
        expr: query.replace('$__rate_interval', '1m'),
      }));
      writeFileSync(file, JSON.stringify({ groups: [{ name: 'panels', rules }] }));
      expect(promtool('check', 'rules', file)).toContain('SUCCESS');
    });
  });
});

test('the Docker files publish on loopback only, run as a plain user, and give settings that the gateway accepts', () => {
  const { services } = parse(read('docker-compose.yml').replace(/\$\{\w+:-(\w+)\}/g, '$1'));
  const dockerfile = read('Dockerfile');
  const ofImage = Object.fromEntries(
    /^ENV (.*)/m
      .exec(dockerfile)[1]
      .split(' ')
      .map((pair) => pair.split('=')),
  );
  const config = loadConfig(undefined, { ...ofImage, ...services.gateway.environment });
  expect(() => checkExposure(config)).not.toThrow();
  expect([config.amqpUrl[0], config.databaseUrl].map((url) => new URL(url).hostname in services)).toEqual([true, true]);
  expect(
    Object.values(services)
      .flatMap(({ ports = [] }) => ports)
      .filter((port) => !port.startsWith('127.0.0.1:')),
  ).toEqual([]);
  expect(dockerfile).toMatch(/^USER node$[^]*^HEALTHCHECK[^]*\/health\/ready/m);
  for (const [, path] of dockerfile.matchAll(/--from=build \/app\/(\S+)/g))
    expect(existsSync(join(ROOT, path))).toBe(true);
});
