import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { authority } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { command, gateway, oneChannel, receiver } from '../support/gateway.js';
import { batchOf, folderWith, newPatient, withListeners } from './v2-samples.js';

const PASSING = 'ERR|||207^Application internal error^HL70357|E||||Try later\r';
const acknowledgement = (code: string, id: string, more = '') =>
  `MSH|^~\\&|||||20260302093000||ACK|1|P|2.5\rMSA|${code}|${id}\r${more}`;
const framed = (...args: Parameters<typeof acknowledgement>) => `\v${acknowledgement(...args)}\x1c\r`;
const two = { 'day.hl7': batchOf([newPatient({ id: 'M1' }), newPatient({ id: 'M2' })]) };
const send = (files: Record<string, string>, url: string, ...args: string[]) =>
  command(['send', ...Object.keys(files), '--url', url, ...args], {}, folderWith(files));

/** An MLLP server that notes each control id, and never closes a connection by itself. */
async function listener(answer: (id: string, count: number, socket: Socket) => unknown, tls?: object) {
  const ids: string[] = [];
  const serve = (socket: Socket) => {
    let pending = '';
    afterTest(() => socket.destroy());
    socket.on('error', () => socket.destroy());
    socket.setEncoding('latin1').on('data', (text) => {
      const frames = (pending + text).split('\x1c\r');
      pending = frames.pop();
      for (const id of frames.map((message) => message.split('|')[9])) answer(id, ids.push(id), socket);
    });
  };
  const server = tls ? createTlsServer(tls, serve) : createServer({ allowHalfOpen: true }, serve);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => void server.close());
  return { ids, url: `mllp${tls ? 's' : ''}://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

describe('with a gateway', () => {
  test('a batch goes in order over MLLP, over HTTP and to the only listener, and a refusal does not stop it', async () => {
    const { url, listeners, receive } = await gateway(withListeners({}));
    const messages = [{ family: 'UM' }, { id: 'M2', birthDate: '19841345' }, { id: 'M3', family: 'TRÊS' }];
    const files = { 'day.hl7': batchOf(messages.map(newPatient)) };
    for (const target of [`mllp://127.0.0.1:${listeners[0].port}`, `${url}/hl7v2/sonho`, url]) {
      const { code, output } = await send(files, target, '--fresh-ids');
      expect(output).toMatch(
        /^day.hl7, message 1: AA accepted\nday.hl7, message 2: AE refused\n {2}PID-7[^]*2 of 3 accepted\n$/,
      );
      expect(code).toBe(1);
      expect(JSON.stringify(await receive('patient.new'))).toMatch(/UM[^]*TRÊS/);
    }
  }, 120_000);

  test('a message that asks for no answer is sent, and one that asks only for errors gets them', async () => {
    const { url, listeners, receive } = await gateway(withListeners({}));
    const files = {
      never: newPatient({ answers: 'NE|NE' }),
      error: newPatient({ answers: 'ER|NE', birthDate: '19841345' }),
      success: newPatient({ answers: 'SU|NE', birthDate: '19841345' }),
    };
    for (const target of [`mllp://127.0.0.1:${listeners[0].port}`, url]) {
      const { output } = await send(files, target, '--fresh-ids');
      expect(output).toMatch(/^never: .* sent\nerror: CE refused\n {2}PID-7[^]*success: .* refused/);
      expect(await receive('patient.new')).toHaveLength(1);
    }
  }, 120_000);

  test('a plain URL is not enough where there is no listener, or more than one', async () => {
    const [none, many] = [await gateway(oneChannel()), await gateway(withListeners({}, { name: 'other' }))];
    expect(await send(two, none.url)).toMatchObject({ code: 2, errors: expect.stringContaining('no HL7 v2 listener') });
    expect(await send(two, many.url)).toMatchObject({ code: 2, errors: expect.stringContaining('sonho, other') });
  });
});

test('the same message goes again after a passing fault, a lost connection and an answer to another message', async () => {
  const { ids, url } = await listener((id, count, socket) => {
    if (count === 1) socket.write(framed('AR', id, PASSING));
    else if (count === 2) socket.destroy();
    else socket.write(framed('AA', count === 3 ? 'another' : id));
  });
  expect((await send(two, url, '--wait', '2', '--fresh-ids')).code).toBe(0);
  expect(ids).toEqual([ids[0], ids[0], ids[0], ids[0], ids[4]]);
  expect(new Set([...ids, 'M1', 'M2']).size).toBe(4);
});

test('nothing overtakes a message whose fate is unknown', async () => {
  const { ids, url } = await listener((id, _, socket) => socket.write(framed('AR', id, PASSING)));
  const { code, output } = await send(two, url, '--retries', '1', '--format', 'json');
  expect([code, ids]).toEqual([2, ['M1', 'M1']]);
  expect(JSON.parse(output)).toMatchObject({ file: 'day.hl7', number: 1, code: 'AR', result: 'unsent' });
});

test("over HTTP too, another message's acknowledgement does not count", async () => {
  const { url } = await receiver(() => [200, {}, acknowledgement('AA', 'another')]);
  expect(await send(two, `${url}/hl7v2/a`, '--retries', '0')).toMatchObject({
    code: 2,
    output: expect.stringContaining('control id'),
  });
});

test('a message that asks for no answer does not hang on a listener that stays open', async () => {
  const { ids, url } = await listener(() => undefined);
  const run = await send({ a: newPatient({ answers: 'NE|NE' }) }, url, '--wait', '1');
  expect([run.code, run.output, ids]).toEqual([0, 'a: no answer sent\n', ['M1']]);
});

test('nothing is sent of a batch whose count is wrong', async () => {
  const { ids, url } = await listener(() => undefined);
  expect(await send({ a: batchOf([newPatient()], 2) }, url)).toMatchObject({
    code: 1,
    output: expect.stringContaining('BTS-1'),
  });
  expect(ids).toEqual([]);
});

test("mllps checks the listener's certificate and shows the client's", async () => {
  const { ca, caFile, issue } = authority();
  const { cert, key } = issue('listener');
  const { certFile, keyFile } = issue('sonho');
  const { ids, url } = await listener((id, _, socket) => socket.write(framed('AA', id)), {
    ca,
    cert,
    key,
    requestCert: true,
  });
  const own = ['--cert', certFile, '--key', keyFile, '--retries', '0'];
  expect([(await send(two, url, ...own)).code, ids]).toEqual([2, []]);
  expect([(await send(two, url, ...own, '--ca', caFile)).code, ids]).toEqual([0, ['M1', 'M2']]);
});

test.each([
  [['mllp://127.0.0.1'], 'a host and a port'],
  [['mllp://127.0.0.1:1', '--ca', 'day.hl7'], 'mllps://'],
  [['mllps://127.0.0.1:1', '--cert', 'day.hl7'], 'both --cert and --key'],
  [['mllps://127.0.0.1:1', '--cert', 'day.hl7', '--key', 'day.hl7'], 'PEM files'],
])('--url %j is refused before anything is sent', async ([url, ...args], advice) => {
  expect(await send(two, url, ...args)).toMatchObject({ code: 2, errors: expect.stringContaining(advice) });
});
