import { once } from 'node:events';
import { copyFileSync, writeFileSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { Agent, request as httpsRequest } from 'node:https';
import { join } from 'node:path';
import { randomBytes } from 'node:crypto';
import { stringify } from 'yaml';
import { hashOfKey } from '../src/http/access/callers.js';
import { COMMAND } from '../tools/services/server-process.js';
import { authority } from './support/certificates.js';
import { afterTest, temporaryFolder } from './support/cleanup.js';
import { command, eventually, gateway, gatewayProcess, oneChannel, receiver, script } from './support/gateway.js';
import { headerOf, issuesIn, message, patient } from './support/messages.js';
import { listen, newQueue, withEachTransport } from './support/services.js';
import { OWN, profile } from './support/validation.js';

const routedTo = (queue, channel, top) => oneChannel({ routes: [{ event: '*', queue }], ...channel }, top);
const linesOf = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const named = (lines, name) => lines.filter((line) => line.message === name);

function reload(own, config, client = own) {
  if (config !== undefined) writeFileSync(own.file, typeof config === 'string' ? config : stringify(config));
  return client.post('/api/reload');
}

withEachTransport((broker) => {
  test('twenty reloads under load lose and refuse nothing, and each message is judged by one configuration', async () => {
    const queues = [await newQueue(broker), await newQueue(broker)];
    const configOf = (at) => routedTo(queues[at % 2], { responseEvent: queues[at % 2] });
    const own = await gatewayProcess(configOf(0), { AMQP_URL: broker });
    const answered = [];
    let isLoaded = true;
    const senders = Array.from({ length: 6 }, async (_, sender) => {
      while (isLoaded) {
        // One sender's messages are large enough to go to the thread.
        const request = message({ focus: [patient(sender === 0 ? { name: [{ text: 'x'.repeat(270_000) }] } : {})] });
        const { status, json } = await own.send(request);
        answered.push(status === 200 ? `${headerOf(json).eventCoding.code} ${headerOf(request).id}` : status);
      }
    });
    for (let at = 1; at <= 20; at++) {
      writeFileSync(own.file, stringify(configOf(at)));
      own.server.child.kill('SIGHUP');
      await eventually(() => own.server.log.split('"reloaded"').length > at);
    }
    isLoaded = false;
    await Promise.all(senders);

    const delivered = new Set();
    for (const queue of queues) {
      const note = ({ headers }) => delivered.add(`${queue} ${headers['x-fhir-message-id']}`);
      if (broker) await listen(broker, queue, (channel, got) => (note(got.properties), channel.ack(got)));
      else for (let got; (got = await own.receive(queue, 'max=500&lease=600')).length > 0;) got.forEach(note);
    }
    expect(answered.filter((answer) => typeof answer === 'number')).toEqual([]);
    await eventually(() => delivered.size >= answered.length);
    expect([...delivered].sort()).toEqual(answered.sort());
    expect(queues.map((queue) => answered.some((answer) => answer.startsWith(queue)))).toEqual([true, true]);
    expect(own.server.crashes).toBe(0);
  });
});

test('a request that began before a reload is judged by the old configuration, and its queue is still served', async () => {
  const own = await gateway(routedTo('old'));
  const headers = { 'content-type': 'application/fhir+json', expect: '100-continue' };
  const request = httpRequest(`${own.url}/$process-message`, { method: 'POST', headers, agent: false });
  request.flushHeaders();
  await once(request, 'continue');
  await reload(own, oneChannel({ routes: [{ event: 'OTHER', queue: 'new' }] }));
  const [response] = await once(request.end(JSON.stringify(message())), 'response');
  expect([response.resume().statusCode, (await own.send(message())).status]).toEqual([200, 422]);
  expect(await own.receive('old')).toHaveLength(1);
});

test('a mistake leaves the old configuration serving, and is logged with its line', async () => {
  const own = await gateway(oneChannel());
  const { status, json } = await reload(own, stringify(routedTo('new')).replace('queue:', 'queeu:'));
  const mistake = `${own.file}:7: channels[0].routes[0].queeu: is not a known key; see docs/configuration.md`;
  expect([status, json.issue.map(({ diagnostics }) => diagnostics)]).toEqual([422, expect.arrayContaining([mistake])]);
  expect(named(own.lines, 'reload failed').map(({ reason }) => reason)).toContain(mistake);
  await own.send(message());
  expect(await own.receive('q')).toHaveLength(1);
  expect((await own.get('/metrics')).text).toContain('fhir_gateway_config_loaded 0');
  expect((await reload(own, routedTo('new'))).status).toBe(200);
  expect((await own.get('/metrics')).text).toContain('fhir_gateway_config_loaded 1');
});

test('a changed package is read again, for small and large messages alike', async () => {
  const file = join(temporaryFolder(), 'profile.json');
  writeFileSync(file, JSON.stringify(profile('p', 'Patient')));
  const own = await gateway(oneChannel({ packages: [file], profiles: { Patient: `${OWN}p` } }));
  const statuses = async () => [
    (await own.send(message())).status,
    (await own.send(message({ focus: [patient({ name: [{ text: 'x'.repeat(270_000) }] })] }))).status,
  ];
  expect(await statuses()).toEqual([200, 200]);
  writeFileSync(file, JSON.stringify(profile('p', 'Patient', { photo: { min: 1 } })));
  await reload(own);
  expect(await statuses()).toEqual([422, 422]);
  writeFileSync(file, '{');
  expect(issuesIn((await reload(own)).json)).toEqual(['bad-request']);
  expect(await statuses()).toEqual([422, 422]);
});

test("a client's key can be replaced, and the audit names who reloaded", async () => {
  const withKey = (key) => oneChannel({}, { clients: [{ name: 'on-call', keys: [hashOfKey(key)], operate: true }] });
  const own = await gateway(withKey('old'));
  expect((await reload(own, withKey('new'), own.as('old'))).status).toBe(200);
  expect((await own.as('old').get('/api/queues')).status).toBe(401);
  const { entry } = (await own.as('new').get('/api/audit?action=reload')).json;
  expect(entry.map(({ resource }) => resource.agent[0].name)).toEqual(['on-call']);
});

test('a new callback address is served', async () => {
  const [own, sender] = [await gateway(oneChannel()), await receiver()];
  await reload(own, oneChannel({ callbacks: [sender.url] }));
  await own.send(message(), { query: `?async=true&response-url=${sender.url}/x` });
  expect((await eventually(() => sender.requests[0])).body).toContain('"code":"ok"');
});

test('keys that need a restart are named and keep their values, and the rest is loaded', async () => {
  const own = await gateway(oneChannel());
  const top = {
    publicUrl: 'https://elsewhere.test',
    limits: { keepAliveSeconds: 9, maxEntries: 1 },
    delivery: { maxAttempts: 2 },
  };
  const { json, headers } = await reload(own, oneChannel({}, top));
  const needsRestart = ['publicUrl', 'limits.keepAliveSeconds', 'delivery.maxAttempts'];
  expect(json).toEqual({ file: own.file, channels: ['test'], needsRestart });
  expect(named(own.lines, 'reloaded')).toMatchObject([{ level: 'warn', needsRestart }]);
  expect(headers.get('keep-alive')).toBe('timeout=75');
  expect((await own.get('/metadata')).text).not.toContain('elsewhere');
  expect((await own.send(message())).status).toBe(413);
  expect((await (await gateway({ file: own.file })).get('/health/live')).headers.get('keep-alive')).toBe('timeout=9');
});

test('a file that was cut short before its clients does not open the gateway', async () => {
  const clients = [{ name: 'on-call', keys: [hashOfKey('key')], operate: true }];
  const own = await gateway(oneChannel({}, { clients }));
  const { status, text } = await reload(own, oneChannel(), own.as('key'));
  expect([status, text]).toEqual([422, expect.stringContaining('with no clients')]);
  expect((await own.get('/api/queues')).status).toBe(401);
});

test('an encryption key can be added, and one that the data needs cannot be taken away', async () => {
  const [first, second] = ['a', 'b'].map((id) => ({ id, key: randomBytes(32).toString('base64') }));
  const own = await gateway(oneChannel({}, { encryptionKeys: [first] }));
  await own.send(message());
  expect((await reload(own, oneChannel({}, { encryptionKeys: [second, first] }))).status).toBe(200);
  await own.send(message());
  for (const alone of [first, second])
    expect((await reload(own, oneChannel({}, { encryptionKeys: [alone] }))).text).toMatch(/:1: encryptionKeys: /);
  const { messages } = (await own.get('/api/messages')).json;
  for (const { id } of messages) expect((await own.get(`/api/messages/${id}/body`)).json.type).toBe('message');
});

test('a renewed certificate is served, and a connection that a removed authority vouched for ends', async () => {
  const [servers, oldClients, newClients] = [authority(), authority(), authority()];
  const [first, renewed] = [servers.issue('first'), servers.issue('renewed')];
  const tls = { certFile: first.certFile, keyFile: first.keyFile, clientCaFile: oldClients.caFile };
  const clients = [{ name: 'on-call', certificate: 'CN=on-call', operate: true }];
  const own = await gateway(oneChannel({}, { tls, clients }));
  const [oldAgent, newAgent] = [oldClients, newClients].map(({ issue }) => {
    const { cert, key } = issue('on-call');
    const agent = new Agent({ keepAlive: true, maxCachedSessions: 0, ca: servers.ca, cert, key });
    afterTest(() => agent.destroy());
    return agent;
  });
  const call = async (agent, path, method) => {
    const [response] = await once(httpsRequest(own.url + path, { agent, method }).end(), 'response');
    const served = response.socket.getPeerCertificate().subject.CN;
    await response.toArray();
    return `${response.statusCode} ${served}`;
  };
  copyFileSync(renewed.certFile, tls.certFile);
  copyFileSync(renewed.keyFile, tls.keyFile);
  copyFileSync(newClients.caFile, tls.clientCaFile);
  expect(await call(oldAgent, '/api/reload', 'POST')).toBe('200 first');
  expect(await call(newAgent, '/api/queues')).toBe('200 renewed');
  expect([await call(oldAgent, '/api/queues'), await call(oldAgent, '/api/queues')]).toEqual([
    '200 first',
    '401 renewed',
  ]);
});

test('a certificate that has expired, or a list of authorities that is cut short, does not replace a good one', async () => {
  const { issue, caFile, ca } = authority();
  const tlsOf = ({ certFile, keyFile }) => ({ tls: { certFile, keyFile, clientCaFile: caFile } });
  const good = oneChannel({}, tlsOf(issue('good')));
  const own = await gateway(good);
  const mistakesOf = async (config) => (writeFileSync(own.file, stringify(config)), (await own.reload()).mistakes);
  expect(await mistakesOf(oneChannel({}, tlsOf(issue('old', { from: -2, until: -1 }))))).toEqual([
    expect.stringMatching(/tls.certFile: .* expired/),
  ]);
  expect(await mistakesOf(oneChannel({}, tlsOf(issue('ageing', { until: 2 }))))).toBeUndefined();
  writeFileSync(caFile, ca + authority().ca.slice(0, 200));
  expect(await mistakesOf(good)).toEqual([expect.stringMatching(/tls.clientCaFile: .* damaged/)]);
});

test('the first line names the file and says whether access is open, and a file from init is not ignored in silence', async () => {
  const folder = temporaryFolder();
  await command(['init'], {}, folder);
  const logOf = async (...args) => {
    const run = script([COMMAND, 'serve', ...args], { PORT: '0' }, folder);
    await eventually(() => run.output.includes('"listening"'));
    run.child.kill();
    return linesOf((await run.ended).output);
  };
  const plain = await logOf();
  expect(plain[0]).toMatchObject({ file: expect.stringMatching(/config.gateway\.yaml$/), access: 'open' });
  expect(named(plain, 'file ignored')).toMatchObject([{ level: 'warn', reason: expect.stringContaining('--config') }]);
  writeFileSync(
    join(folder, 'gateway.yaml'),
    stringify(oneChannel({}, { clients: [{ name: 'c', keys: [hashOfKey('c')] }] })),
  );
  const own = await logOf('--config', 'gateway.yaml');
  expect([own[0], named(own, 'file ignored')]).toMatchObject([{ file: 'gateway.yaml', access: 'clients' }, []]);
});
