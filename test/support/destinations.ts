import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { afterTest } from './cleanup.js';
import { eventually } from './gateway.js';
import { sample, v2Config, v2Gateway, withField } from './hl7v2.js';
import { QUICK, tracked } from './tracked.js';

export const newSecret = () => `whsec_${randomBytes(32).toString('base64')}`;

/** As `tracked`, with a destination in the consumer's place. */
export async function sendingTo(via, to, { entry, ...more } = {}) {
  const own = await tracked(undefined, { queue: 'q', entry: { via, to, ...entry }, ...more });
  return {
    ...own,
    moveTo: (other) => own.change({ via, to: other, ...entry }),
    /** The delivery, once it has had so many tries. */
    tried: (id, count = 1) =>
      eventually(async () => [await own.deliveryOf(id)].find(({ tries }) => tries.length >= count)),
    drained: () => own.until(({ pending }) => pending === 0),
  };
}

export const never = () => new Promise(() => {});

/** An A28 about the patient that its control id names: `a1` and `a2` are of one patient. */
export function a28(controlId) {
  const number = [...controlId.replace(/\d+$/, '')].map((letter) => letter.charCodeAt(0)).join('');
  const text = withField(sample('a28-new'), 'PID-18', '');
  return withField(withField(text, 'MSH-10', controlId), 'PID-3', `${number}^^^SONHO^NS`);
}

export function mllpConfig(to, entry = {}, routes = [], top = {}) {
  const queues = [{ name: 'q', ordered: true, via: 'mllp', to: { host: '127.0.0.1', ...to }, retry: QUICK, ...entry }];
  return v2Config({}, { ...top, queues }, (config) => {
    const channel = { name: 'patient-admin', path: '/', fhirVersion: '4.3.0' };
    config.channels = [{ ...channel, routes: [{ event: '*', queue: 'q', format: 'original' }, ...routes] }];
  });
}

export async function sendingV2(config, environment) {
  const api = await v2Gateway(config, environment);
  const deliveryOf = async (id) => {
    const [found] = (await api.get(`/api/messages?id=${id}`)).json.messages;
    return (await api.get(`/api/messages/${found.id}`)).json.deliveries[0];
  };
  return {
    ...api,
    async postV2(...texts) {
      for (const text of texts) expect((await api.mllp(text)).code).toMatch(/^[AC]A$/);
    },
    tried: (id, count = 1) => eventually(async () => [await deliveryOf(id)].find(({ tries }) => tries.length >= count)),
    drained: () => eventually(async () => (await api.queue()).pending === 0),
  };
}

export const ack = (controlId, code = 'AA', more = '') =>
  `\x0bMSH|^~\\&|RIS|H|||20260302093000||ACK|1|P|2.5\rMSA|${code}|${controlId}\r${more}\x1c\r`;

/** `answer` is given each message's control id and its socket, and gives what to write, if anything. */
export async function mllpReceiver(answer = (id) => ack(id), create = createServer) {
  const [received, sockets] = [[], []];
  const server = create((socket) => {
    let unread = '';
    sockets.push(socket);
    socket.on('error', () => {});
    socket.setEncoding('latin1').on('data', async (chunk) => {
      const frames = (unread + chunk).split('\x1c\r');
      unread = frames.pop();
      for (const text of frames.map((frame) => frame.slice(1))) {
        const id = text.split('|')[9];
        received.push({ id, text, connection: sockets.indexOf(socket) });
        const written = await answer(id, socket, received.length);
        if (written) socket.write(written, 'latin1');
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => (sockets.forEach((socket) => socket.destroy()), server.close()));
  return { port: server.address().port, received, sockets, ids: () => received.map(({ id }) => id) };
}
