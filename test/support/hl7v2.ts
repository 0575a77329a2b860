import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { fileURLToPath } from 'node:url';
import { parse } from 'yaml';
import { afterTest } from './cleanup.js';
import { eventually, gateway } from './gateway.js';

export const samplePath = (name) => fileURLToPath(new URL(`../../examples/hl7v2/${name}.hl7`, import.meta.url));

/** One character for each byte, so that it can be edited as text and sent unchanged. */
export const sample = (name) => readFileSync(samplePath(name), 'latin1');

/** With one field of the first such segment replaced. */
export function withField(text, name, value) {
  const [segment, number] = name.split('-');
  return text.replace(new RegExp(`^${segment}\\|.*`, 'm'), (line) => {
    const fields = line.split('|');
    fields[Number(number) - Number(segment === 'MSH')] = value;
    return Array.from(fields, (field) => field ?? '').join('|');
  });
}

/** The two bundled channels that take v2, and one listener. `change` may edit the whole. */
export function v2Config(listener = {}, top = {}, change = () => {}) {
  const channels = parse(readFileSync(new URL('../../config/gateway.yaml', import.meta.url), 'utf8')).channels.slice(
    0,
    2,
  );
  const config = { ...top, channels, hl7v2: [{ name: 'sonho', port: 0, timeZone: 'Europe/Lisbon', ...listener }] };
  change(config);
  return config;
}

export function answerOf(text) {
  const lines = text.split('\r');
  const [, code, controlId] = lines.find((line) => line.startsWith('MSA')).split('|');
  const errors = lines.filter((line) => line.startsWith('ERR')).map((line) => line.split('|'));
  return {
    code,
    controlId,
    errors: errors.map(([, , at, error]) => `${error.split('^')[0]} ${at.split('^').slice(0, 3).join(' ')}`.trim()),
    text,
  };
}

/** An MLLP connection. `send` gives the next answer, or `closed`. */
export async function connection(port, tls) {
  const socket = tls === undefined ? connect(port, '127.0.0.1') : connectTls({ port, host: '127.0.0.1', ...tls });
  afterTest(() => socket.destroy());
  let received = '';
  socket
    .on('error', () => {})
    .setEncoding('latin1')
    .on('data', (text) => (received += text));
  await once(socket, 'connect');
  const next = async () => {
    await eventually(() => received.includes('\x1c\r') || socket.closed);
    const end = received.indexOf('\x1c\r');
    if (end === -1) return 'closed';
    const text = received.slice(1, end);
    received = received.slice(end + 2);
    return answerOf(text);
  };
  const write = (text) => socket.write(`\x0b${text}\x1c\r`, 'latin1');
  return { socket, write, next, send: (text) => (write(text), next()) };
}

export async function v2Gateway(config = v2Config(), environment = undefined) {
  const own = await gateway(config, environment);
  const [{ port }] = own.listeners;
  let open;
  return { ...own, port, mllp: async (text) => (open ??= await connection(port)).send(text) };
}
