// Says why RabbitMQ would not open a connection.
import { connect as connectPlain, isIP } from 'node:net';
import { unescape } from 'node:querystring';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';

const ASK_MS = 2000;
// Frames and methods of the class Connection: https://www.rabbitmq.com/resources/specs/amqp0-9-1.pdf, section 4.2.
const GREETING = Buffer.from('AMQP\x00\x00\x09\x01', 'latin1');
const [METHOD_FRAME, FRAME_END, HEAD_BYTES, CONNECTION] = [1, 0xce, 7, 10];
const [START, START_OK, TUNE, TUNE_OK, OPEN, CLOSE] = [10, 11, 30, 31, 40, 50];

/** A failure to connect, in plain words where it is a refusal. Neither the user nor the password is quoted. */
export async function explainRefusal(
  error: unknown,
  url: URL,
  tls: ConnectionOptions | undefined,
  signal: AbortSignal,
): Promise<unknown> {
  const message = error instanceof Error ? error.message : '';
  if (message.startsWith('Handshake terminated by server: 403')) {
    return new Error(
      url.username === ''
        ? 'The URL has no user name and password, and the broker refused its default user'
        : 'The broker refused the login: the user name or the password is wrong, or the user may connect only from localhost',
    );
  }
  if (!message.startsWith('Expected ConnectionOpenOk; got <ConnectionClose')) return error;
  const name = unescape(url.pathname.slice(1)) || '/';
  const host = `virtual host ${JSON.stringify(name)}`;
  const text = await closeText(url, name, tls, signal).catch(() => '');
  if (text.endsWith(' not found')) return new Error(`The ${host} does not exist on the broker`);
  if (/refused for user '.*'$/.test(text))
    return new Error(`The user has no permissions in the ${host}; give them with rabbitmqctl set_permissions`);
  const cause = text.replace(/ for user '.*'/, '') || 'it does not exist, or the user has no permissions in it';
  return new Error(`The broker would not open the ${host}: ${cause}`);
}

/** amqplib discards the text with which the broker refuses a virtual host, so the handshake is made again to read it. */
async function closeText(
  url: URL,
  virtualHost: string,
  tls: ConnectionOptions | undefined,
  signal: AbortSignal,
): Promise<string> {
  const isSecure = url.protocol === 'amqps:';
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const target = { host, port: Number(url.port || (isSecure ? 5671 : 5672)), signal };
  const socket = isSecure
    ? connectTls({ ...tls, ...target, servername: isIP(host) === 0 ? host : undefined })
    : connectPlain(target);
  const [user, password] = url.username + url.password === '' ? ['guest', 'guest'] : [url.username, url.password];
  const login = longText(`\0${unescape(user)}\0${unescape(password)}`);
  const noProperties = longText('');
  socket.setTimeout(ASK_MS, () => socket.destroy()).write(GREETING);
  let unread = Buffer.alloc(0);
  // Leaving the loop closes the socket.
  for await (const chunk of socket) {
    unread = Buffer.concat([unread, chunk as Buffer]);
    // The broker sends one frame and then waits for the answer.
    if (unread.length < HEAD_BYTES || unread.length <= HEAD_BYTES + unread.readUInt32BE(3)) continue;
    const [method, fields] = [unread.readUInt16BE(HEAD_BYTES + 2), unread.subarray(HEAD_BYTES + 4, -1)];
    unread = Buffer.alloc(0);
    if (method === START) socket.write(frame(START_OK, noProperties, shortText('PLAIN'), login, shortText('en_US')));
    else if (method === TUNE)
      socket.write(Buffer.concat([frame(TUNE_OK, fields), frame(OPEN, shortText(virtualHost), Buffer.alloc(2))]));
    else return method === CLOSE ? fields.toString('utf8', 3, 3 + fields.readUInt8(2)) : '';
  }
  return '';
}

function frame(method: number, ...fields: Buffer[]): Buffer {
  const payload = Buffer.concat([Buffer.of(0, CONNECTION, 0, method), ...fields]);
  return Buffer.concat([Buffer.of(METHOD_FRAME, 0, 0), sized(payload, 4), Buffer.of(FRAME_END)]);
}

function shortText(text: string): Buffer {
  return sized(Buffer.from(text), 1);
}

function longText(text: string): Buffer {
  return sized(Buffer.from(text), 4);
}

function sized(content: Buffer, sizeBytes: number): Buffer {
  const size = Buffer.alloc(sizeBytes);
  size.writeUIntBE(content.length, 0, sizeBytes);
  return Buffer.concat([size, content]);
}
