import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { MllpServer } from '../../../src/hl7v2/mllp/server.js';
import { authority } from '../../support/certificates.js';
import { afterTest } from '../../support/cleanup.js';

const HOST = '127.0.0.1';
const framed = (...texts) => texts.map((text) => `\v${text}\x1c\r`).join('');

async function until(condition) {
  for (let tries = 0; !condition(); tries++) {
    if (tries === 4000) throw new Error(`Never came true: ${condition}`);
    await sleep(5);
  }
}

/** A server that echoes each frame, unless `answer` says otherwise. */
async function start({ limits = {}, answer = ({ bytes }) => bytes, ...options } = {}) {
  const seen = { frames: [], events: [], faults: [], sockets: [] };
  const server = new MllpServer({
    host: HOST,
    port: 0,
    limits: () => ({ maxFrameBytes: 1_000_000, frameSeconds: 60, maxConnections: 10, ...limits }),
    admit: (socket) => seen.sockets.push(socket),
    onFrame: async (frame, _, peer) => {
      seen.frames.push(frame.bytes.toString());
      return answer(frame, peer);
    },
    onEvent: (kind, address) => seen.events.push(`${kind} ${address}`),
    onFault: (error) => seen.faults.push(error),
    ...options,
  });
  const port = await server.listen();
  afterTest(() => server.close());
  return { server, port, ...seen };
}

async function client(port, tls = undefined) {
  const socket = tls ? connectTls({ host: HOST, port, ...tls }) : connect({ host: HOST, port, noDelay: true });
  const closed = new Promise((resolve) => socket.on('close', () => resolve(peer.received)));
  const peer = { socket, closed, received: '', errors: [] };
  socket.setEncoding('utf8');
  socket.on('data', (text) => (peer.received += text)).on('error', (error) => peer.errors.push(error));
  afterTest(() => socket.destroy());
  await once(socket, tls ? 'secureConnect' : 'connect');
  return peer;
}

/** Sends, closes the sending side, and gives all that came back. */
async function exchange(port, text, tls = undefined) {
  const { socket, closed } = await client(port, tls);
  socket.end(text);
  return closed;
}

describe('frames', () => {
  test('a frame that is cut at any byte is answered once', async () => {
    const { port, sockets } = await start();
    const peer = await client(port);
    const bytes = Buffer.from(framed('MSH|SÁ\r'));
    for (let cut = 1; cut < bytes.length; cut++) {
      peer.socket.write(bytes.subarray(0, cut));
      await until(() => sockets[0]?.bytesRead === (cut - 1) * bytes.length + cut);
      peer.socket.write(bytes.subarray(cut));
      await until(() => peer.received === bytes.toString().repeat(cut));
    }
  });

  test('a large message that comes in many reads is answered whole', async () => {
    const { port } = await start();
    const text = framed('x'.repeat(900_000));
    expect((await exchange(port, text)) === text).toBe(true);
  });

  test('a slow answer is not overtaken, and a peer that has half closed gets them all', async () => {
    const { port } = await start({ answer: ({ bytes }) => sleep(`${bytes}` === 'A' ? 50 : 0, bytes) });
    expect(await exchange(port, framed('A', 'B', 'C'))).toBe(framed('A', 'B', 'C'));
  });

  test('an answer goes out with its frame in one write', async () => {
    const writes = [];
    const admit = (socket) => {
      const write = socket.write.bind(socket);
      return (socket.write = (bytes) => writes.push(`${bytes}`) && write(bytes));
    };
    await exchange((await start({ admit })).port, framed('A'));
    expect(writes).toEqual([framed('A')]);
  });

  test('a frame that needs no answer gets none', async () => {
    const { port } = await start({ answer: ({ bytes }) => (`${bytes}` === 'A' ? undefined : bytes) });
    expect(await exchange(port, framed('A', 'B'))).toBe(framed('B'));
  });

  test('an oversized frame is answered from its head, and the connection goes on', async () => {
    const answer = ({ bytes, isCut }) => Buffer.from(`${bytes} ${isCut}`);
    const { port } = await start({ limits: { maxFrameBytes: 3 }, answer });
    expect(await exchange(port, framed('A'.repeat(200_000), 'B'))).toBe(framed('AAA true', 'B false'));
  });

  test('a fault closes the connection, so that no later answer is taken for the missing one', async () => {
    const fault = new Error('broken');
    const { port, frames, faults } = await start({
      answer: ({ bytes }) => (`${bytes}` === 'B' ? Promise.reject(fault) : bytes),
    });
    const peer = await client(port);
    peer.socket.write(framed('A', 'B', 'C'));
    expect([await peer.closed, frames, faults]).toEqual([framed('A'), ['A', 'B'], [fault]]);
  });

  test('frames that are abandoned, and messages with no frame, are reported', async () => {
    const { port, events } = await start();
    expect(await exchange(port, `MSH|^~\r\vA${framed('B')}\vC`)).toBe(framed('B'));
    expect(events).toEqual(['not-mllp', 'frame-abandoned', 'frame-abandoned'].map((kind) => `${kind} ${HOST}`));
  });

  test('an HTTP request is closed before a frame in its body is read', async () => {
    const { port, frames, events } = await start();
    const peer = await client(port);
    peer.socket.write(`POST / HTTP/1.1\r\nHost: a\r\n\r\n${framed('A')}`);
    expect([await peer.closed, frames, events]).toEqual(['', [], [`not-mllp ${HOST}`]]);
  });
});

describe('limits', () => {
  test('a frame that never ends times out however it trickles, while an idle connection stays', async () => {
    const { port, events } = await start({ limits: { frameSeconds: 0.1 } });
    const [idle, stuck] = [await client(port), await client(port)];
    idle.socket.write(`${framed('A')}\0\0`);
    stuck.socket.write('\vMSH');
    await until(() => !stuck.socket.writable || !stuck.socket.write('x'));
    idle.socket.end(framed('B'));
    expect([await idle.closed, events]).toEqual([framed('A', 'B'), [`frame-timeout ${HOST}`]]);
  });

  test("the gateway's own slowness does not time out the next frame", async () => {
    const { port, frames } = await start({ limits: { frameSeconds: 0.3 }, answer: ({ bytes }) => sleep(400, bytes) });
    const peer = await client(port);
    peer.socket.write(`${framed('A')}\vB`);
    await until(() => frames.length === 1);
    peer.socket.end('\x1c\r');
    expect(await peer.closed).toBe(framed('A', 'B'));
  });

  test('nothing more is read while a frame is in hand', async () => {
    let release;
    const held = new Promise((resolve) => (release = resolve));
    const { port, frames, sockets } = await start({ answer: () => held });
    const answers = exchange(port, framed('x'.repeat(500)).repeat(10_000));
    // Node stops reading from a socket whose buffer is full.
    await until(() => sockets.some((socket) => socket.readableLength >= socket.readableHighWaterMark));
    expect(frames).toHaveLength(1);
    expect(sockets[0].bytesRead).toBeLessThan(500_000);
    release(Buffer.from('A'));
    expect((await answers).length).toBe(framed('A').length * 10_000);
  });

  test('answers do not pile up for a peer that does not read', async () => {
    const large = Buffer.alloc(1_000_000, 'x');
    const { port, frames, sockets } = await start({ answer: () => large });
    const { socket } = await client(port);
    socket.pause().write(framed('A').repeat(60));
    // The frames come in one read, so a server that did not wait would write all the answers in one turn.
    await until(() => sockets[0]?.writableNeedDrain);
    expect(sockets[0].writableLength).toBeLessThan(2_000_000);
    socket.removeAllListeners('data').resume();
    await until(() => frames.length === 60);
  });

  test('a connection over the limit is closed, and a freed place can be taken', async () => {
    const { server, port, events } = await start({ limits: { maxConnections: 1 } });
    const first = await client(port);
    await (
      await client(port)
    ).closed;
    expect(events).toEqual([`too-many-connections ${HOST}`]);
    first.socket.end();
    await until(() => server.connections === 0);
    expect(await exchange(port, framed('A'))).toBe(framed('A'));
  });

  test('a peer that is not admitted is not read', async () => {
    const { port, frames } = await start({ admit: () => undefined });
    expect([await exchange(port, framed('A')), frames]).toEqual(['', []]);
  });

  test('a reset is reported and frees its place', async () => {
    const { server, port, events } = await start();
    const { socket } = await client(port);
    await until(() => server.connections === 1);
    socket.resetAndDestroy();
    await until(() => server.connections === 0);
    expect(events).toEqual([`socket-error ${HOST}`]);
  });
});

describe('starting and closing', () => {
  test('a port that is taken is named', async () => {
    const { port } = await start();
    await expect(start({ port })).rejects.toThrow(`${HOST}:${port}: the port is in use`);
  });

  test('closing answers what is in hand first', async () => {
    const { server, port, frames } = await start({ answer: ({ bytes }) => sleep(50, bytes) });
    const [busy, idle] = [await client(port), await client(port)];
    busy.socket.write(framed('A', 'B'));
    await until(() => frames.length > 0);
    await server.close();
    expect([await busy.closed, await idle.closed, server.connections]).toEqual([framed('A', 'B'), '', 0]);
  });

  test('closing gives up on an answer that never comes', async () => {
    let release;
    const { server, port, frames } = await start({ answer: () => new Promise((resolve) => (release = resolve)) });
    const answers = exchange(port, framed('A'));
    await until(() => frames.length > 0);
    await server.close();
    expect(await answers).toBe('');
    release();
  });
});

describe('TLS', () => {
  test('admit learns whether a client has a good certificate', async () => {
    const { ca, issue } = authority();
    const { port } = await start({
      tls: { ...issue('gateway'), ca },
      admit: (socket) => (socket.authorized ? socket.getPeerCertificate().subject.CN : 'nobody'),
      answer: (_, peer) => sleep(20, Buffer.from(peer)),
    });
    expect(await exchange(port, framed('A'), { ca, ...issue('sonho') })).toBe(framed('sonho'));
    expect(await exchange(port, framed('A'), { ca, ...authority().issue('sonho') })).toBe(framed('nobody'));
    expect(await exchange(port, framed('A'), { ca })).toBe(framed('nobody'));
  });

  test('new credentials serve new connections, and broken ones change nothing', async () => {
    const [old, renewed] = [authority(), authority()];
    const { server, port } = await start({ tls: old.issue('gateway') });
    server.useCredentials(renewed.issue('gateway'));
    expect(() => server.useCredentials({ cert: 'broken', key: 'broken' })).toThrow();
    expect(await exchange(port, framed('A'), { ca: renewed.ca })).toBe(framed('A'));
  });

  test('a handshake counts as a connection, and has a deadline', async () => {
    const { server, port, events } = await start({ tls: authority().issue('gateway'), limits: { frameSeconds: 0.5 } });
    const silent = await client(port);
    await until(() => server.connections === 1);
    await silent.closed;
    expect([events, server.connections]).toEqual([[`tls-failed ${HOST}`], 0]);
  });

  test('closing ends a handshake that is under way', async () => {
    const { server, port, events } = await start({ tls: authority().issue('gateway') });
    await client(port);
    await until(() => server.connections === 1);
    await server.close();
    expect([events, server.connections]).toEqual([[], 0]);
  });

  test('plain MLLP on a TLS port is reported, and so is TLS on a plain port', async () => {
    const [secure, plain] = [await start({ tls: authority().issue('gateway') }), await start()];
    await exchange(secure.port, framed('MSH|^~\\&|A'));
    await expect(client(plain.port, {})).rejects.toThrow();
    expect([secure.events, secure.frames]).toEqual([[`tls-failed ${HOST}`], []]);
    expect(plain.events[0]).toBe(`not-mllp ${HOST}`);
  });
});
