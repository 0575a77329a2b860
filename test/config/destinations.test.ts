import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { createServer as createTlsServer } from 'node:tls';
import { join } from 'node:path';
import { validityOf } from '../../src/config/certificates.js';
import { loadConfig } from '../../src/config/load-config.js';
import { risksIn } from '../../src/config/risks.js';
import { hashOfKey } from '../../src/http/access/callers.js';
import { freePort } from '../../tools/services/processes.js';
import { authority } from '../support/certificates.js';
import { temporaryFolder } from '../support/cleanup.js';
import { mllpConfig, mllpReceiver } from '../support/destinations.js';
import { command, configFile, gateway, oneChannel, receiver } from '../support/gateway.js';
import { edited } from '../support/messages.js';

const url = 'https://vendor.example.org/hook';
const oauth = { tokenUrl: 'https://vendor.example.org/token', clientId: 'gateway' };
const load = (config) => loadConfig(configFile(config), {});
const withEntry = (entry) => oneChannel({}, { queues: [{ name: 'q', via: 'webhook', ...entry }] });

function keyFileOf(namedCurve) {
  const file = join(temporaryFolder(), 'smart.key');
  writeFileSync(file, generateKeyPairSync('ec', { namedCurve }).privateKey.export({ type: 'pkcs8', format: 'pem' }));
  return file;
}

test.each([
  [{}, /to: is required with via: webhook/],
  [{ via: 'pull', to: { url } }, /to: needs via: webhook/],
  [{ via: 'pull', concurrency: 2 }, /concurrency: needs via: webhook/],
  [{ to: { host: 'ris' } }, /url: is required[^]*host: has no meaning/],
  [{ to: { url: 'https://user:password@vendor.example.org' } }, /url: must have no user/],
  [{ to: { url, secrets: 'whsec_c2hvcnQ=' } }, /secrets: must be whsec_/],
  [{ to: { url, headers: { 'Content-Length': '1' } } }, /Content-Length: is set by the gateway/],
  [{ to: { url, headers: { Authorization: 'x' }, oauth: { ...oauth, clientSecret: 'x' } } }, /is set by oauth/],
  [{ to: { url, oauth } }, /oauth: needs either clientSecret, or keyFile and keyId/],
  [{ to: { url, oauth: { ...oauth, keyFile: 'key' } } }, /keyFile: needs keyId/],
  [{ to: { url, oauth: { ...oauth, keyFile: 'gateway.yaml', keyId: 'k' } } }, /keyFile: must hold a private key/],
  [{ to: { url: 'http://vendor', caFile: 'ca' } }, /caFile: needs an https url/],
  [{ via: 'process-message', to: { url: `${url}?a=b` } }, /url: must be the FHIR base/],
  [{ via: 'mllp', to: { url: 'mllp://ris:2575' } }, /url: is not for MLLP; give host and port/],
  [{ to: { url, secret: 'x' } }, /secret: is not a known key; see docs.destinations.md/],
  [{ via: 'mllp', to: { host: 'ris:2575', port: 2575 } }, /host: must be a host name/],
  [{ via: 'mllp', to: { host: 'ris', port: 2575, caFile: 'ca' } }, /caFile: needs tls: true/],
])('%j is refused with its cause', (entry, cause) => {
  expect(() => load(withEntry(entry))).toThrow(cause);
});

test('a key that SMART cannot sign with is refused', () => {
  const to = { url, oauth: { ...oauth, keyFile: keyFileOf('P-521'), keyId: 'k' } };
  expect(() => load(withEntry({ to }))).toThrow(/must be an RSA key/);
});

test.each([
  [({ channels }) => delete channels[0].routes[0].format, /routes\[0\].format: must be original, as q has via: mllp/],
  [({ channels }) => (channels[0].routes[0].reply = 'consumer'), /reply: cannot be consumer/],
  [(config) => delete config.hl7v2, /no listener under hl7v2 uses this channel/],
])('a route that could give an MLLP receiver anything but v2 is refused (%#)', (edit, cause) => {
  expect(() => load(edited(mllpConfig({ port: 2575 }), edit))).toThrow(cause);
});

test('a destination without TLS, credentials or order is warned of, and so is its certificate', () => {
  const risksOf = (entry) => risksIn(load(withEntry(entry))).map(([path]) => path.join('.'));
  expect(risksOf({ to: { url: 'http://vendor.example.org' } })).toEqual(['queues.0.to.url', 'queues.0.to', 'queues.0']);
  expect(risksOf({ ordered: true, to: { url: 'http://[::1]', headers: { 'x-key': 'k' } } })).toEqual([]);
  const { certFile, keyFile } = authority().issue('gateway', { until: 3 });
  expect(validityOf(load(mllpConfig({ port: 2575, tls: { certFile, keyFile } })))).toMatchObject([
    { path: ['queues', 0, 'to', 'tls', 'certFile'], problem: expect.stringContaining('expires') },
  ]);
});

test('check-config --connect tries each address, its TLS and its credentials, and sends no message', async () => {
  const own = authority();
  const hook = await receiver((_, { url: path }) => Number(path.slice(1, 4)));
  const clients = [{ name: 'peer', keys: hashOfKey('right'), send: { channels: '*', events: '*', sources: '*' } }];
  const far = await gateway(oneChannel({}, { clients }));
  const tls = { ...own.issue('ris'), ca: own.ca, requestCert: true };
  const ris = await mllpReceiver(undefined, (handle) => createTlsServer(tls, handle));
  const { certFile, keyFile } = own.issue('gateway');
  const mllp = { host: '127.0.0.1', port: ris.port };
  const smart = { ...oauth, tokenUrl: `${hook.url}/503`, keyFile: keyFileOf('P-384'), keyId: 'first' };
  const CASES = [
    ['webhook', { url: `${hook.url}/200?code=hidden` }, 'ok'],
    ['webhook', { url: `${hook.url}/405` }, 'unsure'],
    ['webhook', { url: `${hook.url}/404` }, 'unsure'],
    ['webhook', { url: `${hook.url}/401` }, 'failed'],
    ['webhook', { url: `${hook.url}/302` }, 'failed'],
    ['webhook', { url: `http://127.0.0.1:${await freePort()}` }, 'failed'],
    ['webhook', { url: `${hook.url}/200`, oauth: smart }, 'failed'],
    ['process-message', { url: far.url, headers: { 'x-api-key': 'right' } }, 'ok'],
    ['process-message', { url: far.url, headers: { 'x-api-key': 'wrong' } }, 'failed'],
    ['process-message', { url: `${(await gateway(oneChannel({ fhirVersion: '5.0.0' }))).url}` }, 'failed'],
    ['process-message', { url: `${far.url}/nowhere` }, 'unsure'],
    ['mllp', { ...mllp, tls: { caFile: own.caFile, certFile, keyFile } }, 'ok'],
    ['mllp', { ...mllp, tls: { caFile: own.caFile } }, 'failed'],
    ['mllp', { ...mllp, tls: true }, 'failed'],
  ];
  const config = mllpConfig({});
  config.queues = CASES.map(([via, to], at) => ({ name: `q${at}`, via, to }));
  config.channels[0].routes = config.queues.map(({ name }) => ({ event: '*', queue: name, format: 'original' }));
  const check = (...more) => command(['check-config', '--config', configFile(config), ...more]);

  const offline = await check();
  expect([offline.code, hook.requests]).toEqual([0, []]);
  expect(offline.output).toMatch(/Public key: \{"keys":\[\{"kty":"EC",(?!.*"d":).*"kid":"first","alg":"ES384"/);
  const { code, output } = await check('--connect', '--format', 'json');
  expect([code, JSON.parse(output).destinations.map(({ connection }) => connection.result)]).toEqual([
    1,
    CASES.map(([, , result]) => result),
  ]);
  expect(offline.output + output).not.toContain('hidden');
  expect(hook.requests.filter(({ body }) => body !== '').map((request) => request.url)).toEqual(['/503']);
  expect([ris.received, far.lines.filter(({ message }) => message === 'message')]).toEqual([[], []]);
});
