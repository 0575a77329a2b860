import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createProgram } from '../../src/cli/program.js';
import { packagePath } from '../../src/own-package.js';
import { hashOfKey } from '../../src/http/access/callers.js';
import { createValidator } from '../../src/index.js';
import { temporaryFolder } from '../support/cleanup.js';
import { command, eventually, gateway, gatewayProcess, oneChannel, receiver } from '../support/gateway.js';
import { headerOf, message, patient } from '../support/messages.js';
import { newQueue, withEachTransport } from '../support/services.js';

function folderWith(files) {
  const folder = temporaryFolder();
  for (const [name, content] of Object.entries(files))
    writeFileSync(join(folder, name), typeof content === 'string' ? content : JSON.stringify(content, null, 2));
  return folder;
}

/** The exit code of a command whose output nobody reads, as after `2>&1 | head`. */
async function unread(args, cwd) {
  const child = spawn(process.execPath, [packagePath('dist/cli/main.js'), ...args], { cwd, env: {}, timeout: 20_000 });
  child.stdout.destroy();
  child.stderr.destroy();
  return (await once(child, 'exit'))[0];
}

test('every command has help with examples, and all but serve can print JSON', () => {
  for (const own of createProgram().commands.flatMap((parent) =>
    parent.commands.length > 0 ? parent.commands : [parent],
  )) {
    let help = '';
    own.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help).toMatch(
      new RegExp(`Examples:\\n  fhir-gateway (journal |queue |packages |alerts )?${own.name()}[^]*Exit code`),
    );
    expect(help.includes('--format')).toBe(own.name() !== 'serve');
  }
});

test('validate shows the offending line, and exits 0, 1 or 2', async () => {
  const folder = folderWith({
    'good.json': message(),
    'bad.json': message({ focus: [patient({ birthDate: '09/10/1995' })] }),
  });
  const run = (...args) => command(['validate', ...args], {}, folder);
  const [good, both, json, ...unusable] = await Promise.all([
    run('good.json'),
    run('.', '--channel', 'patient-admin'),
    run('bad.json', '--format', 'json'),
    run('none.json'),
    run('good.json', '--profile', 'urn:none'),
    run('good.json', '--channel', 'none'),
    run(),
  ]);
  expect([good.code, both.code, json.code, ...unusable.map(({ code }) => code)]).toEqual([0, 1, 1, 2, 2, 2, 2]);
  expect(both.output).toMatch(
    /bad.json:\d+:9: error primitive-format: .*\n {2}at Bundle.*birthDate\n {2}\| "birthDate": "09\/10\/1995"\n {2}\| \^\n\n1 valid, 1 invalid/,
  );
  expect(JSON.parse(json.output)).toMatchObject({
    valid: false,
    files: [{ file: 'bad.json', issues: [{ rule: 'primitive-format' }, { rule: 'code-unchecked' }] }],
  });
});

test('init suggests its next commands in the way that it was called', async () => {
  const outputOf = async (environment) => (await command(['init'], environment, temporaryFolder())).output;
  expect(await outputOf({ npm_command: 'exec' })).toContain('\n  npx fhir-gateway serve');
  expect(await outputOf({ npm_command: '' })).toContain('\n  fhir-gateway serve');
});

test('init writes a configuration under which its example passes, and overwrites nothing', async () => {
  const folder = temporaryFolder();
  expect((await command(['init'], {}, folder)).code).toBe(0);
  expect((await command(['init'], {}, folder)).code).toBe(2);
  const { send } = await gateway({ file: join(folder, 'gateway.yaml') });
  expect((await send(readFileSync(join(folder, 'patient-new.json')))).status).toBe(200);
});

test('check-config reports what is loaded, routed and unenforceable', async () => {
  const { code, output } = await command(['check-config']);
  expect([code, output]).toEqual([
    0,
    expect.stringMatching(
      /bundled:patient-admin[^]*PATIENT_NEW -> patient.new[^]*Unenforceable\n.*name.given:firstName/,
    ),
  ]);
});

test('keygen gives a key and the hash that admits it', async () => {
  const { key, hash } = JSON.parse((await command(['keygen', '--format', 'json'])).output);
  expect(hashOfKey(key)).toBe(hash);
});

test('send gives each result, and with --fresh-ids a message is new each time', async () => {
  const { url, receive } = await gateway(oneChannel());
  const xml = (await createValidator({ fhirVersion: '4.0.1' })).convert(JSON.stringify(message()), 'xml');
  const folder = folderWith({ '1.json': message(), '2.xml': xml, '3.json': message({ focus: [] }) });
  const { code, output } = await command(['send', '.', '--url', url], {}, folder);
  expect([code, output]).toEqual([
    1,
    expect.stringMatching(
      /^1.json: 200 ok\n2.xml: 200 ok\n3.json: 422 refused\n {2}The MessageHeader has no focus.*\n2 of 3 accepted/,
    ),
  ]);
  for (const args of [[], ['--fresh-ids']])
    expect((await command(['send', '1.json', '2.xml', ...args], { GATEWAY_URL: url }, folder)).code).toBe(0);
  expect(await receive()).toHaveLength(4);
});

test('send repeats the very same message after a 503, and stops rather than overtake one that is unsent', async () => {
  const { url, requests } = await receiver((count) => (count === 2 ? 204 : 503));
  const folder = folderWith({ '1.json': message(), '2.json': message(), '3.json': message() });
  const { code, output } = await command(['send', '.', '--url', url, '--retries', '1', '--format', 'json'], {}, folder);
  expect([
    code,
    output
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).result),
  ]).toEqual([2, ['accepted', 'unsent']]);
  expect([requests.length, requests[0].body]).toEqual([4, requests[1].body]);
});

withEachTransport((AMQP_URL) => {
  test('consume prints as many deliveries as asked, and leaves the rest', async () => {
    const queue = await newQueue(AMQP_URL);
    const own = await gateway(oneChannel({ routes: [{ event: '*', queue }] }), { AMQP_URL });
    const requests = [message(), message()];
    for (const request of requests) await own.send(request);
    await eventually(async () => !AMQP_URL || (await own.queue(queue)).pending === 0);
    for (const request of requests) {
      const { code, output } = await command(['consume', queue, '-n', '1', '--format', 'json'], {
        GATEWAY_URL: own.url,
        AMQP_URL,
      });
      expect([code, JSON.parse(output).headers['x-fhir-message-id']]).toEqual([0, headerOf(request).id]);
    }
    expect((await command(['consume', 'no.such.queue'], { GATEWAY_URL: own.url, AMQP_URL })).code).toBe(2);
  });
});

test('replay counts in a dry run, and then replays', async () => {
  const { url, send, receive, post } = await gateway(oneChannel());
  await send(message());
  await post(`/api/deliveries/${(await receive())[0].id}/nack?requeue=false`);
  const replay = async (...args) => (await command(['replay', ...args], { GATEWAY_URL: url })).output;
  expect([await replay('--queue', 'q', '--dry-run'), await receive()]).toEqual([
    expect.stringMatching(/^Would replay 1 delivery\n {2}q: 1\n.*--preview /),
    [],
  ]);
  expect([await replay('--event', 'PATIENT_NEW', '--since', '2020-01-01'), (await receive()).length]).toEqual([
    'Replayed 1 delivery\n  q: 1\n',
    1,
  ]);
});

test('on SIGTERM serve answers those who wait, and exits 0', async () => {
  const { send, receive, server, queue } = await gatewayProcess(
    oneChannel({
      replyWaitSeconds: 60,
      routes: [
        { event: '*', queue: 'q', reply: 'consumer' },
        { event: 'NONE', queue: 'idle' },
      ],
    }),
  );
  const waiting = [receive('idle', 'wait=60'), send(message())];
  await eventually(async () => (await queue()).pending === 1);
  await server.stop();
  expect([await waiting[0], (await waiting[1]).status, server.child.exitCode]).toEqual([[], 202, 0]);
  expect(server.log).toContain('"stopped"');
});

test('send and validate finish when nobody reads their output, and exit by their result', async () => {
  const { url, requests } = await receiver((count) => (count === 3 ? 422 : 204));
  const bad = message({ focus: [patient({ birthDate: 'never' })] });
  const folder = folderWith({ '1.json': message(), '2.json': message(), '3.json': bad });
  const codes = await Promise.all([unread(['send', '.', '--url', url], folder), unread(['validate', '.'], folder)]);
  expect([codes, requests.length]).toEqual([[1, 1], 3]);
});

test('consume stops when nobody reads its output, and gives back what it could not print', async () => {
  const { url, send, receive } = await gateway(oneChannel());
  await send(message());
  expect(await unread(['consume', 'q', '--url', url])).toBe(0);
  expect(await receive('q', 'wait=3')).toHaveLength(1);
});

test('a password in the URL or a broken token is refused without being shown', async () => {
  const { url, requests } = await receiver(() => 204);
  const folder = folderWith({ '1.json': message() });
  const results = await Promise.all([
    command(['send', '.', '--url', url.replace('//', '//u:SECRET@')], {}, folder),
    command(['replay', '--all', '--url', url], { GATEWAY_TOKEN: 'SECRET\nSECRET' }),
  ]);
  expect(results.map(({ code, errors }) => [code, errors.trim()])).toEqual([
    [2, '--url must have no user or password; give an API key or token in GATEWAY_TOKEN'],
    [2, '--token or GATEWAY_TOKEN must be one line of printable ASCII'],
  ]);
  expect(requests).toEqual([]);
});

test('with --fresh-ids a message wrapped in Parameters is new each time, in JSON and in XML', async () => {
  const { url, receive } = await gateway(oneChannel());
  const wrapped = { resourceType: 'Parameters', parameter: [{ name: 'content', resource: message() }] };
  const xml = (await createValidator({ fhirVersion: '4.0.1' })).convert(JSON.stringify(wrapped), 'xml');
  const folder = folderWith({ '1.json': wrapped, '2.xml': xml });
  expect((await command(['send', '.', '.', '--fresh-ids', '--url', url], {}, folder)).code).toBe(0);
  expect(await receive()).toHaveLength(4);
});

test('validate refuses a configuration that it would not use', async () => {
  const folder = folderWith({ '1.json': message() });
  const { code, errors } = await command(['validate', '1.json', '--config', 'none.yaml'], {}, folder);
  expect([code, errors]).toEqual([2, expect.stringContaining('--config needs --channel')]);
});
