import { X509Certificate } from 'node:crypto';
import { appendFileSync, copyFileSync } from 'node:fs';
import { authority } from '../support/certificates.js';
import { command, configFile, eventually, gateway, oneChannel } from '../support/gateway.js';

const files = ({ certFile, keyFile }) => ({ certFile, keyFile });

function troubled() {
  const { issue, caFile } = authority();
  const [server, broker] = [issue('server', { from: -2, until: -1 }), issue('broker', { from: 1 })];
  const callbacks = [29, 31].map((until) => ({
    url: `https://127.0.0.1:1/${until}`,
    ...files(issue('own', { until })),
  }));
  const tls = { ...files(server), clientCaFile: caFile };
  const delivery = { brokerCertFile: broker.certFile, brokerKeyFile: broker.keyFile };
  return configFile(oneChannel({ callbacks }, { tls, delivery }));
}

async function warningsOf(file) {
  const { code, output } = await command(['check-config', '--config', file, '--format', 'json']);
  expect(code).toBe(0);
  return JSON.parse(output).warnings;
}

test('check-config warns of certificates that have expired, are not valid yet or have under 30 days left', async () => {
  expect(await warningsOf(troubled())).toEqual([
    expect.stringMatching(/:\d+: tls.certFile: the certificate CN=server expired at 20/),
    expect.stringMatching(/delivery.brokerCertFile: the certificate CN=broker is not valid before 20/),
    expect.stringMatching(/channels\[0\].callbacks\[0\].certFile: the certificate CN=own expires at 20/),
  ]);
});

test('every certificate in a file counts, and a damaged one is named', async () => {
  const { issue, caFile } = authority();
  const server = issue('server');
  appendFileSync(server.certFile, issue('second', { until: 3 }).cert);
  appendFileSync(caFile, '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n');
  expect(await warningsOf(configFile(oneChannel({}, { tls: { ...files(server), clientCaFile: caFile } })))).toEqual([
    expect.stringContaining('CN=second expires'),
    expect.stringContaining('tls.clientCaFile: a certificate in the file is damaged'),
  ]);
});

test('check-config warns of a whole subject in place of a common name', async () => {
  const { issue, caFile } = authority();
  const clients = ['CN=Clinic, Ltd', 'CN=lab,O=Hospital,C=PT'].map((certificate, at) => ({
    name: `c${at}`,
    certificate,
  }));
  const file = configFile(oneChannel({}, { tls: { ...files(issue('server')), clientCaFile: caFile }, clients }));
  expect(await warningsOf(file)).toEqual([
    expect.stringContaining('clients[1].certificate: looks like a whole subject'),
  ]);
});

const loggedBy = ({ lines }) =>
  lines.filter(({ message }) => message === 'certificate validity').map(({ level, key }) => `${level} ${key}`);

test('they are logged at the start', async () => {
  const own = await gateway({ file: troubled() });
  await eventually(() => own.lines.some(({ message }) => message === 'listening'));
  expect(loggedBy(own)).toEqual([
    'warn tls.certFile',
    'warn delivery.brokerCertFile',
    'warn channels[0].callbacks[0].certFile',
  ]);
});

test('the metric and the log follow a reload', async () => {
  const certificate = authority().issue('own', { until: 5 });
  const own = await gateway(oneChannel({ callbacks: [{ url: 'https://127.0.0.1:1', ...files(certificate) }] }));
  const reloaded = async () => {
    await own.post('/api/reload');
    return (await own.get('/metrics')).text.match(/(?<=^fhir_gateway_certificate_expiry_timestamp_seconds)\{.*/gm);
  };
  const expiry = Date.parse(new X509Certificate(certificate.cert).validTo) / 1000;
  expect(await reloaded()).toEqual([`{key="channels[0].callbacks[0].certFile"} ${expiry}`]);
  copyFileSync(configFile(oneChannel()), own.file);
  expect([await reloaded(), loggedBy(own).length]).toEqual([null, 2]);
});
