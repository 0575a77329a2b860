import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { MllpClient, SILENCE_MS, type MllpAddress } from '../../hl7v2/mllp/client.js';
import { expectsAnswer, readAcknowledgement, type Expectation } from '../../hl7v2/syntax/acknowledge.js';
import { isAccepting } from '../../hl7v2/syntax/read-acknowledgement.js';
import { readMessage } from '../../hl7v2/syntax/read-message.js';
import { withControlId } from '../../hl7v2/syntax/split-file.js';
import type { StatusView } from '../../http/routes/views.js';
import { clientOf } from '../remote.js';
import { httpFailure, type Result, type Sender, type SendOptions } from '../sender.js';

const MLLP_URL = /^mllps?:/;
const HTTP_LISTENER_URL = /\/hl7v2\/[^/]+\/?$/;
const PASSING_FAULT = 207;

interface Asked {
  controlId: string;
  expectation: Expectation;
}

/** Whether a URL takes HL7 v2 and nothing else. */
export function isListenerUrl(url: string): boolean {
  return MLLP_URL.test(url) || HTTP_LISTENER_URL.test(url);
}

export async function v2Sender(options: SendOptions): Promise<Sender> {
  // Up to version 2.6, MSH-10 has at most 20 characters.
  const prepare = (bytes: Buffer): Buffer =>
    options.freshIds === true ? Buffer.from(withControlId(bytes, randomBytes(10).toString('hex'))) : bytes;
  return { prepare, ...(MLLP_URL.test(options.url) ? overMllp(options) : await overHttp(options)) };
}

function overMllp(options: SendOptions): Omit<Sender, 'prepare'> {
  const waitMs = Math.max(1, options.wait) * 1000;
  const client = new MllpClient(addressOf(options));
  const send = async (body: Buffer): Promise<Result> => {
    const asked = askedBy(body);
    const isOwn = (answer: Buffer): boolean => isAnswerTo(asked, answer);
    const answer =
      asked.expectation === 'always'
        ? await client.exchange(body, { isOwn, timeoutMs: waitMs })
        : await client.sendLast(body, { isOwn, timeoutMs: Math.min(waitMs, SILENCE_MS) });
    return resultOf(null, asked, answer);
  };
  return { send, close: () => client.close() };
}

async function overHttp(options: SendOptions): Promise<Omit<Sender, 'prepare'>> {
  const gateway = clientOf(options);
  const url = HTTP_LISTENER_URL.test(options.url) ? options.url : await onlyListenerUrl(options);
  const headers = { 'content-type': 'x-application/hl7-v2+er7' };
  const send = async (body: Buffer): Promise<Result> => {
    const asked = askedBy(body);
    const response = await gateway.request(url, { method: 'POST', body: new Uint8Array(body), headers });
    if (!response.ok) return httpFailure(response);
    const answer = Buffer.from(await response.arrayBuffer());
    if (response.status === 204 && asked.expectation !== 'always') return resultOf(204, asked, undefined);
    if (!isAnswerTo(asked, answer))
      throw new Error("The answer is not an acknowledgement with this message's control id");
    return resultOf(response.status, asked, answer);
  };
  return { send };
}

async function onlyListenerUrl(options: SendOptions): Promise<string> {
  const gateway = clientOf(options);
  const advice = 'give --url mllp://HOST:PORT, or a URL that ends in /hl7v2/NAME';
  const { listeners = [] } = await gateway
    .call('/api/status')
    .then((text) => JSON.parse(text) as Partial<StatusView>)
    .catch((error: unknown) => {
      throw new Error(`The gateway's HL7 v2 listeners could not be read; ${advice}. ${(error as Error).message}`);
    });
  const names = listeners.map(({ name }) => name);
  if (names.length === 0)
    throw new Error('The gateway has no HL7 v2 listener; add one under hl7v2 in its configuration');
  if (names.length > 1) throw new Error(`The gateway has the HL7 v2 listeners ${names.join(', ')}; ${advice}`);
  return gateway.urlOf(`/hl7v2/${encodeURIComponent(names.join())}`);
}

function addressOf(options: SendOptions): MllpAddress {
  const url = URL.parse(options.url);
  if (url === null || url.port === '' || url.username !== '' || url.password !== '' || url.pathname.length > 1)
    throw new Error('--url must have a host and a port and nothing else, as in mllp://127.0.0.1:2575');
  const host = url.hostname.replace(/^\[|\]$/g, '');
  return { host, port: Number(url.port), tls: url.protocol === 'mllps:' ? tlsOf(options) : undefined };
}

function tlsOf(options: SendOptions): SecureContextOptions {
  if ((options.cert === undefined) !== (options.key === undefined)) throw new Error('Give both --cert and --key');
  try {
    const [ca, cert, key] = [options.ca, options.cert, options.key].map((file) => file && readFileSync(file, 'utf8'));
    // A key that does not fit shows now, and not as a connection that is tried again.
    createSecureContext({ ca, cert, key });
    return { ca, cert, key };
  } catch (error) {
    throw new Error(`--ca, --cert and --key must be PEM files: ${(error as Error).message}`, { cause: error });
  }
}

function askedBy(body: Buffer): Asked {
  const { message } = readMessage(body, { fallback: 'windows-1252' });
  if (message === undefined) return { controlId: '', expectation: 'always' };
  return { controlId: message.header.field(10).text() ?? '', expectation: expectsAnswer(message) };
}

/** A listener that could not read the header refuses with an empty MSA-2. */
function isAnswerTo({ controlId }: Asked, answer: Buffer): boolean {
  const acknowledgement = readAcknowledgement(answer);
  if (acknowledgement === undefined) return false;
  const answered = acknowledgement.controlId;
  return answered === controlId || (answered === '' && !isAccepting(acknowledgement.code));
}

function resultOf(status: number | null, { expectation }: Asked, answer: Buffer | undefined): Result {
  const acknowledgement = answer && readAcknowledgement(answer);
  if (acknowledgement === undefined) {
    return expectation === 'on-success'
      ? { status, result: 'refused', errors: ['The message asks for an answer only if it is accepted, and none came'] }
      : { status, result: 'sent', errors: [] };
  }
  const { code, errors } = acknowledgement;
  const isPassing = errors.length > 0 && errors.every((error) => error.code === PASSING_FAULT);
  const result = isAccepting(code) ? 'accepted' : isPassing ? 'unsent' : 'refused';
  return { status, code, result, errors: errors.map(({ text }) => text) };
}
