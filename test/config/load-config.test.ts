import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import iconv from 'iconv-lite';
import { loadChannels, loadConfig } from '../../src/config/load-config.js';
import { jsonSchema } from '../../src/config/schema.js';
import { authority } from '../support/certificates.js';
import { configFile } from '../support/gateway.js';

const yaml = (channel = '', route = '', top = '') =>
  `channels:\n  - name: a\n    path: /a\n    fhirVersion: 4.0.1\n    routes:\n      - event: E\n        queue: q\n${route}${channel}${top}`;
async function mistakeIn(text, environment = {}) {
  const file = configFile(text);
  try {
    await loadChannels(loadConfig(file, environment));
  } catch (error) {
    return error.message.replaceAll(file, 'FILE');
  }
}

test('only name, path, fhirVersion and routes are needed', () => {
  expect(loadConfig(configFile(yaml()), {})).toMatchObject({
    host: '127.0.0.1',
    port: 8080,
    channels: [
      {
        path: ['/a'],
        validation: 'enforce',
        routes: [{ event: ['E'], payload: 'focus', reply: 'gateway', category: 'consequence' }],
      },
    ],
  });
});

test.each([
  [yaml('', '        payload: all\n'), 'FILE:8: channels[0].routes[0].payload: must be one of focus, message'],
  [yaml('    validaton: warn\n'), 'FILE:8: channels[0].validaton: is not a known key'],
  [yaml().replace('        queue: q\n', ''), 'FILE:6: channels[0].routes[0].queue: is required'],
  [yaml().replace('4.0.1', '3.0.2'), 'FILE:4: channels[0].fhirVersion: must be one of 4.0.1, 4.3.0, 5.0.0'],
  [yaml().replace('event: E', 'event: *'), 'FILE:6: a value that starts with * must be in quotes'],
  [yaml().replace('event: E', 'event: *_NEW'), 'FILE:6: a value that starts with * must be in quotes'],
  [yaml().replace('event: E', 'event: 12'), 'FILE:6: channels[0].routes[0].event: must be text; put it in quotes'],
  [yaml().replace('path: /a', 'path: [/a, /api]'), "FILE:3: channels[0].path[1]: is one of the gateway's own paths"],
  [yaml().replace('    path', '\tpath'), 'FILE:3: not valid YAML'],
  [yaml() + yaml().slice(10).replace('name: a', 'name: b'), 'FILE:9: channels[1].path: is used twice'],
  [yaml('    waive: [{}]\n'), 'FILE:8: channels[0].waive[0]: needs an element'],
  [yaml('    callbacks: [hospital/fhir]\n'), 'FILE:8: channels[0].callbacks[0]: must be a URL'],
  [yaml('    packages: [bundled:none]\n'), 'FILE:8: channels[0].packages[0]: there is no bundled:none'],
  [
    yaml('    profiles:\n      Patient: urn:none\n'),
    "FILE:9: channels[0].profiles.Patient: urn:none is not in the channel's packages",
  ],
  [yaml('', '        when: entry.(\n'), 'FILE:8: channels[0].routes[0].when: it is not valid FHIRPath'],
  [yaml('', '', 'amqpUrl: ${BROKER}\n'), 'FILE:8: amqpUrl: the environment has no BROKER'],
  [yaml('', '', 'clients: [{name: c, keys: [fgk_plain]}]\n'), 'FILE:8: clients[0].keys[0]: must be a hash'],
])('a mistake names its file, line and key (%#)', async (text, mistake) => {
  expect(await mistakeIn(text)).toContain(mistake);
});

test('a mistake never shows a secret', async () => {
  const mistakes = [
    await mistakeIn(yaml(), { AMQP_URL: 'http://user:SECRET@host' }),
    await mistakeIn(yaml('', '', 'databaseUrl: "postgres://u:SECRET@h\n')),
    await mistakeIn(yaml('', '', 'encryptionKeys: [{id: a, key: SECRET}]\n')),
  ];
  expect(mistakes).toEqual(Array(3).fill(expect.not.stringContaining('SECRET')));
  expect(mistakes[0]).toContain("The environment's AMQP_URL: must be a URL");
});

test('the environment overrides the file, placeholders stay text, and paths are relative to the file', () => {
  const file = configFile(
    yaml('', '', 'port: 1\ndataDir: store\nname: ${NAME}\nhost: ${NONE:-localhost}\ndatabaseUrl: ${file:secret}\n'),
  );
  writeFileSync(join(dirname(file), 'secret'), 'postgres://db/gateway\n');
  expect(
    loadConfig(undefined, { GATEWAY_CONFIG: file, PORT: '2', NAME: 'a\nport: 3', AMQP_URL: 'amqp://a, amqp://b' }),
  ).toMatchObject({
    port: 2,
    name: 'a\nport: 3',
    host: 'localhost',
    dataDir: join(dirname(file), 'store'),
    databaseUrl: 'postgres://db/gateway',
    amqpUrl: ['amqp://a', 'amqp://b'],
  });
});

test('a file saved on Windows reads the same, and one in a legacy code page is refused', () => {
  const text = yaml('', '', 'name: São João\n').replaceAll('\n', '\r\n');
  const file = configFile('');
  for (const encoding of ['utf8', 'utf16']) {
    writeFileSync(file, iconv.encode(text, encoding, { addBOM: true }));
    expect(loadConfig(file, {}).name).toBe('São João');
  }
  writeFileSync(file, iconv.encode(text, 'win1252'));
  expect(() => loadConfig(file, {})).toThrow(/not UTF-8.*line 8.*save it as UTF-8/);
});

test('a file with lone CR line ends reads the same, and its mistakes are on the same lines', async () => {
  const withCr = (text) => text.replaceAll('\n', '\r');
  expect(loadConfig(configFile(withCr(yaml('', '', '# note\nname: b\n'))), {}).name).toBe('b');
  expect(await mistakeIn(withCr(yaml('    validaton: warn\n')))).toContain('FILE:8: channels[0].validaton');
});

test.each(['${EMPTY}', '" "', 'false', '[]', '"0x10"', 'soon'])('%s is not taken for a number', async (value) => {
  const top = `port: ${value}\nretention:\n  bodyDays: ${value}\n`;
  expect((await mistakeIn(yaml(`    replyWaitSeconds: ${value}\n`, '', top), { EMPTY: '' })).split('\n')).toEqual([
    'FILE:9: port: must be a whole number',
    'FILE:11: retention.bodyDays: must be a number of days',
    'FILE:8: channels[0].replyWaitSeconds: must be a number of seconds',
  ]);
});

test('a number may come from a variable, and editors still see a number with its default', () => {
  const file = configFile(yaml('', '', 'retention:\n  bodyDays: ${DAYS}\n'));
  expect(['0', ' 1.5 ', '1e2'].map((DAYS) => loadConfig(file, { DAYS }).retention.bodyDays)).toEqual([0, 1.5, 100]);
  expect(jsonSchema().properties.retention.properties.bodyDays).toEqual({ type: 'number', minimum: 0, default: 30 });
});

test('a key given in place of its file is not shown', async () => {
  const { certFile, key } = authority().issue('gateway');
  const text = yaml('', '', `tls:\n  certFile: ${certFile}\n  keyFile: \${KEY}\n`);
  expect([await mistakeIn(text, { KEY: key }), await mistakeIn(text, { KEY: 'SECRET' })]).toEqual([
    'FILE:10: tls.keyFile: must be the path of a file, not the PEM text itself',
    'FILE:10: tls.keyFile: the file cannot be read: there is no such file',
  ]);
});

test.each([
  ['tls.', 'tls: FILES\n', ['certFile', 'keyFile', 'clientCaFile']],
  ['delivery.', 'delivery: FILES\n', ['brokerCertFile', 'brokerKeyFile', 'brokerCaFile']],
  ['channels[0].callbacks[0].', '    callbacks: [FILES]\n', ['certFile', 'keyFile', 'caFile']],
])('certificates and keys under %s are tried at the start', async (at, section, [cert, key, ca]) => {
  const { caFile, issue } = authority();
  const [own, other, junk, empty] = [issue('own'), issue('other'), configFile('junk'), configFile('')];
  const url = at.includes('callbacks') ? 'https://127.0.0.1/fhir' : undefined;
  const mistakeWith = (change) => {
    const files = { url, [cert]: own.certFile, [key]: own.keyFile, [ca]: caFile, ...change };
    return mistakeIn(yaml(section.replace('FILES', JSON.stringify(files))));
  };
  expect(await mistakeWith({})).toBeUndefined();
  for (const file of [junk, empty]) {
    for (const name of [cert, key, ca])
      expect(await mistakeWith({ [name]: file })).toContain(`FILE:8: ${at}${name}: must hold a`);
  }
  expect(await mistakeWith({ [key]: other.keyFile })).toBe(
    `FILE:8: ${at}${key}: is not the key of the certificate in ${cert}`,
  );
  expect(await mistakeWith({ [key]: undefined })).toContain(at === 'tls.' ? 'is required' : `needs ${key}`);
});
