import { spawn, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { createServer as createTlsServer } from 'node:tls';
import { fileURLToPath } from 'node:url';
import { end, freePort } from '../../../tools/services/processes.js';
import { authority } from '../../support/certificates.js';
import { afterTest } from '../../support/cleanup.js';
import { a28, ack, mllpConfig, mllpReceiver, sendingV2 } from '../../support/destinations.js';
import { eventually } from '../../support/gateway.js';
import { reconfigure } from '../../support/help-desk.js';
import { withField } from '../../support/hl7v2.js';
import { message } from '../../support/messages.js';
import { describeIf } from '../../support/services.js';

const PYTHON = '/usr/bin/python3';
const outcomesOf = ({ tries }) => tries.map(({ outcome }) => outcome);
const overHttp = (api, text) =>
  api.post('/hl7v2/sonho', Buffer.from(text, 'latin1'), { 'content-type': 'x-application/hl7-v2+er7' });

describeIf(spawnSync(PYTHON, ['-c', 'import hl7']).status === 0)('python3-hl7', () => {
  test('gets each message in the bytes that it came in, and its acknowledgements count', async () => {
    const child = spawn(PYTHON, [fileURLToPath(new URL('hl7-receiver.py', import.meta.url))]);
    afterTest(() => end(child, 'SIGKILL'));
    const lines = [];
    createInterface(child.stdout).on('line', (line) => lines.push(line));
    const api = await sendingV2(mllpConfig({ port: Number(await eventually(() => lines[0])) }));
    const texts = [withField(a28('a1'), 'PID-5', 'Concei\xe7\xe3o^Ana'), `${a28('a2')}ZZZ|${'x'.repeat(200_000)}\r`];
    await api.postV2(...texts);
    await api.drained();
    await eventually(() => lines.length === 3);
    expect(lines.slice(1).map((hex) => Buffer.from(hex, 'hex').toString('latin1'))).toEqual(texts);
    expect(await api.queue()).toMatchObject({ via: 'mllp', dead: 0 });
  });
});

test('an acknowledgement tells a passing fault from a final one', async () => {
  const error = (number) => `ERR|||${number}^Text^HL70357|E||||No patient Ana\r`;
  const CASES = [
    ['AA', '', 'done'],
    ['CA', '', 'done'],
    ['AR', '', 'retry'],
    ['CE', '', 'retry'],
    ['AR', error(207), 'retry'],
    ['AE', error(206), 'retry'],
    ['Ana', '', 'retry'],
    ['AE', '', 'rejected'],
    ['CR', '', 'rejected'],
    ['AR', error(201), 'rejected'],
    ['AE', error(207) + error(101), 'rejected'],
    ['AE', error(204), 'rejected'],
  ];
  const ris = await mllpReceiver((id) =>
    ris.ids().indexOf(id) < ris.ids().length - 1 ? ack(id) : ack(id, ...CASES[id.slice(1)].slice(0, 2)),
  );
  const api = await sendingV2(mllpConfig({ port: ris.port }));
  await api.postV2(...CASES.map((_, at) => a28(`a${at}`)));
  await api.drained();
  for (const [at, [, , outcome]] of CASES.entries())
    expect([at, outcomesOf(await api.tried(`a${at}`))[0]]).toEqual([at, outcome]);
  expect((await api.tried('a11')).detail).toBe('Acknowledged with AE, 204: No patient Ana');
  expect(JSON.stringify(api.lines)).not.toContain('Ana');
});

test('an acknowledgement that comes late is never credited to the next message', async () => {
  // The first is answered only when the next has come, on whichever connection that is.
  const ris = await mllpReceiver(
    (id, _, nth) => [undefined, ack('a1'), ack(id, 'AE')][nth - 1] ?? (nth > 1 && ack(id)),
  );
  const api = await sendingV2(
    mllpConfig({ port: ris.port, timeoutSeconds: 1 }, { retry: { firstDelaySeconds: 3600 } }),
  );
  await api.postV2(a28('a1'), a28('b1'));
  expect((await api.tried('a1')).tries).toMatchObject([
    { outcome: 'retry', reason: expect.stringMatching(/no acknowledgement in 1 s/) },
  ]);
  expect((await api.tried('b1')).tries).toMatchObject([
    { outcome: 'retry', reason: expect.stringMatching(/not with this message's control id/) },
  ]);
  expect(ris.received.map(({ connection }) => connection)).toEqual([0, 1]);
});

test('a second acknowledgement of an earlier message counts for no other, even with the same control id or none', async () => {
  const ris = await mllpReceiver((id, socket, nth) => {
    if (nth === 1) return ack(id, 'CA');
    if (nth === 2) return ack('a1', 'AE') + ack('', 'AR') + ack(id, 'CA');
    ris.sockets[0].write(ack('a1', 'AA'));
    return socket === ris.sockets[0] ? undefined : ack('', 'AE');
  });
  const api = await sendingV2(mllpConfig({ port: ris.port }));
  await api.postV2(a28('a1'), a28('a2'), withField(a28('a1'), 'MSH-3', 'OTHER'));
  await api.drained();
  expect(outcomesOf(await api.tried('a2'))).toEqual(['done']);
  expect((await api.latest()).deliveries[0].state).toBe('dead');
});

test.each([
  ['closes while it is idle', (id, socket) => void socket.end(ack(id))],
  [
    'has forgotten, and resets when it is used',
    (id, socket) => (socket.isUsed ? void socket.resetAndDestroy() : ((socket.isUsed = true), ack(id))),
  ],
])('a connection that the receiver %s costs no try', async (_, answer) => {
  const ris = await mllpReceiver(answer);
  const api = await sendingV2(mllpConfig({ port: ris.port }));
  await api.postV2(a28('a1'), a28('a2'), a28('a3'));
  await api.drained();
  for (const id of ['a2', 'a3']) expect(outcomesOf(await api.tried(id))).toEqual(['done']);
});

describeIf(existsSync('/proc/net/tcp'))('on Linux', () => {
  test('an idle connection has a keep-alive timer, and ends when a reload moves the destination', async () => {
    const ris = await mllpReceiver();
    const api = await sendingV2(mllpConfig({ port: ris.port }));
    await api.postV2(a28('a1'));
    await api.drained();
    const hex = ris.port.toString(16).toUpperCase().padStart(4, '0');
    await eventually(() => new RegExp(`:${hex} 01 \\S+ 02:`).test(readFileSync('/proc/net/tcp', 'utf8')));
    await reconfigure(api, mllpConfig({ port: await freePort() }));
    await eventually(() => ris.sockets[0].closed);
    await api.postV2(a28('a2'));
    expect(outcomesOf(await api.tried('a2'))[0]).toBe('unavailable');
  });
});

test('a message that asks for no acknowledgement is done without one', async () => {
  const ris = await mllpReceiver(() => undefined);
  const api = await sendingV2(mllpConfig({ port: ris.port }));
  await overHttp(api, withField(withField(a28('a1'), 'MSH-15', 'NE'), 'MSH-16', 'NE'));
  expect([outcomesOf(await api.tried('a1')), ris.ids()]).toEqual([['done'], ['a1']]);
});

test.each([
  ['closes each connection at once', undefined, () => createServer((socket) => socket.end().resume()), 'unavailable'],
  ['answers about another message', () => ack('other', 'AR'), undefined, 'retry'],
])('but not if the receiver %s', async (_, answer, create, outcome) => {
  const api = await sendingV2(mllpConfig({ port: (await mllpReceiver(answer, create)).port }));
  await overHttp(api, withField(withField(a28('a1'), 'MSH-15', 'ER'), 'MSH-16', 'NE'));
  expect(outcomesOf(await api.tried('a1'))[0]).toBe(outcome);
});

test('a frame that came over HTTP is not doubled, and no message can hold another frame', async () => {
  const ris = await mllpReceiver();
  const api = await sendingV2(mllpConfig({ port: ris.port }));
  await overHttp(api, `\x0b${a28('a1')}\x1c\r`);
  // In UTF-16, a quotation mark has the byte that ends a frame.
  const wide = Buffer.from(`\ufeff${withField(a28('a2'), 'PID-5', 'D\u201cAVILA^ANA')}`, 'utf16le');
  await overHttp(api, wide.toString('latin1'));
  await api.drained();
  expect(ris.received.map(({ text }) => text)).toEqual([a28('a1')]);
  expect((await api.tried('a2')).detail).toMatch(/begins or ends an MLLP frame/);
});

test('with TLS, a certificate that is not trusted kills nothing, and a reload brings the right one', async () => {
  const [own, stranger] = [authority(), authority()];
  const tls = { ...own.issue('ris'), ca: own.ca, requestCert: true };
  const ris = await mllpReceiver(undefined, (handle) => createTlsServer(tls, handle));
  const api = await sendingV2(mllpConfig({ port: ris.port, tls: { caFile: stranger.caFile } }));
  await api.postV2(a28('a1'));
  expect((await api.tried('a1')).tries[0]).toMatchObject({
    outcome: 'unavailable',
    reason: expect.stringMatching(/CERT|VERIFY/),
  });
  const { certFile, keyFile } = own.issue('gateway');
  await reconfigure(api, mllpConfig({ port: ris.port, tls: true, caFile: own.caFile, certFile, keyFile }));
  await api.drained();
  expect(ris.ids()).toEqual(['a1']);
});

test('a FHIR message never goes there, also in a backfill, and is refused if it has nowhere else to go', async () => {
  const ris = await mllpReceiver();
  const api = await sendingV2(mllpConfig({ port: ris.port }, {}, [{ event: 'PATIENT_NEW', queue: 'other' }]));
  const refused = await api.send(message({ event: 'PATIENT_UPDATE' }));
  expect([refused.status, refused.text]).toEqual([
    422,
    expect.stringContaining('takes only messages that came as HL7 v2'),
  ]);
  await api.send(message());
  expect(await api.latest()).toMatchObject({
    deliveries: [{ queue: 'other' }],
    issues: expect.arrayContaining([expect.objectContaining({ severity: 'information', rule: 'no-route' })]),
  });
  await api.postV2(a28('a1'));
  const moved = mllpConfig({ port: ris.port }, { name: 'later' });
  moved.channels[0].routes[0].queue = 'later';
  await api.drained();
  await reconfigure(api, moved);
  expect((await api.post('/api/backfill', { queue: 'later' })).json).toMatchObject({ queued: 1, examined: 2 });
  await eventually(() => ris.received.length === 2);
  expect(ris.received[1].text).toBe(a28('a1'));
});
