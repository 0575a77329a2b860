import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { script } from '../support/gateway.js';
import { message, patient } from '../support/messages.js';
import { cases } from './case.js';

const FHIR_JSON = 'application/fhir+json';
const client = (name, rights) => ({
  name,
  keys: [`sha256:${createHash('sha256').update(name).digest('hex')}`],
  ...rights,
});
const clients = [
  client('sender', { send: { channels: ['test'], events: ['PATIENT_*'], sources: ['DEV/ADT'] } }),
  client('consumer', { consume: ['q'] }),
  client('operator', { operate: true }),
  client('slow', { operate: true, requestsPerSecond: 1 }),
];
const byConsumer = { routes: [{ event: '*', queue: 'q', reply: 'consumer' }], replyWaitSeconds: 0 };

const getting = ({ get }, path) => get(path);
const withHeaders = ({ send }, headers) => send(message(), { headers });
const withKey = ({ as }, key) => as(key).get('/api/queues');

/** For what fetch does not allow: another Host, and a body that stops short of its length. */
async function rawPost({ url }, { headers, withheld = 0 }) {
  const body = Buffer.from(JSON.stringify(message()));
  const own = request(`${url}/$process-message`, {
    method: 'POST',
    agent: false,
    headers: { 'content-type': FHIR_JSON, 'content-length': body.length, ...headers },
  });
  own.write(body.subarray(0, body.length - withheld));
  const [response] = await once(own, 'response');
  const json = JSON.parse(Buffer.concat(await response.toArray()).toString());
  own.destroy();
  return { status: response.statusCode, json };
}

/** Leases a new delivery, and gives the response to the last of the steps that settle it. */
async function settling({ send, receive, post }, steps) {
  await send(message());
  const [{ id }] = await receive();
  let response;
  for (const [action, body, headers] of steps) response = await post(`/api/deliveries/${id}/${action}`, body, headers);
  return response;
}

/** Asks ten times at once, and gives a refusal if there is one. */
async function burst(own, key) {
  const responses = await Promise.all(Array.from({ length: 10 }, () => withKey(own, key)));
  return responses.find(({ status }) => status !== 200) ?? responses[0];
}

async function afterStatement({ get, dataDir }, sql) {
  const code = "new (require('better-sqlite3'))(process.argv[1]).exec(process.argv[2]).close()";
  expect(await script(['-e', code, join(dataDir, 'journal.db'), sql]).ended).toMatchObject({ code: 0 });
  return get('/api/rules');
}

export const requests = [
  ...cases(
    'bad-request',
    { status: 400 },
    {
      'a wrong value in the query': { ask: getting, bad: '/api/rules?days=0', good: '/api/rules?days=1' },
      'a URL that cannot be decoded': {
        ask: ({ post }, queue) => post(`/api/queues/${queue}/receive`),
        bad: '%7',
        good: '%71',
      },
      'a body that is not gzip': {
        ask: ({ send }, pack) => send(pack(JSON.stringify(message())), { headers: { 'content-encoding': 'gzip' } }),
        bad: String,
        good: gzipSync,
      },
      'options that are not an object': { ask: settling, bad: [['nack', []]], good: [['nack', { requeue: false }]] },
    },
  ),
  ...cases(
    'unauthenticated',
    { status: 401, top: { clients }, good: 'operator' },
    {
      'an unknown key': { ask: withKey, bad: 'operators' },
      'no key': { ask: (own, key) => (key ? own.as(key) : own).get('/api/queues'), bad: undefined },
    },
  ),
  ...cases(
    'forbidden',
    { status: 403 },
    {
      'a client without the right': { top: { clients }, ask: withKey, bad: 'sender', good: 'operator' },
      "another client's queue": {
        top: { clients },
        ask: ({ as }, queue) => as('consumer').post(`/api/queues/${queue}/receive`),
        bad: 'other',
        good: 'q',
      },
      "another client's source": {
        top: { clients },
        ask: ({ as }, source) => as('sender').send(message({ source })),
        bad: 'DEV/LAB',
        good: 'DEV/ADT',
      },
      'a page of another site': {
        ask: withHeaders,
        bad: { 'sec-fetch-site': 'cross-site' },
        good: { 'sec-fetch-site': 'same-origin' },
      },
      'an unknown host name': {
        top: { allowedHosts: ['gateway.test'] },
        ask: rawPost,
        bad: { headers: { host: 'other.test' } },
        good: { headers: { host: 'gateway.test' } },
      },
    },
  ),
  ...cases(
    'throttled',
    { status: 429, top: { clients }, ask: burst },
    { 'a client over its rate': { bad: 'slow', good: 'operator' } },
  ),
  ...cases(
    'request-timeout',
    { status: 408, top: { limits: { bodySeconds: 1 } }, ask: rawPost },
    {
      'a body whose last byte never comes': { bad: { withheld: 1 }, good: {} },
    },
  ),
  ...cases(
    'not-found',
    { status: 404 },
    {
      'an unknown path': { ask: getting, bad: '/api/queue', good: '/api/queues' },
      'an unknown queue': { ask: ({ post }, queue) => post(`/api/queues/${queue}/receive`), bad: 'other', good: 'q' },
    },
  ),
  ...cases(
    'method-not-allowed',
    { status: 405 },
    {
      'PUT for a message': {
        ask: (own, method) => own.request(method, '/$process-message', { body: message() }),
        bad: 'PUT',
        good: 'POST',
      },
    },
  ),
  ...cases(
    'conflict',
    { status: 409, ask: settling, good: [['nack', { requeue: false, attempt: 1 }]] },
    {
      'giving back what was acknowledged': { bad: [['ack'], ['nack', { requeue: false, attempt: 1 }]] },
      'giving back another attempt': { bad: [['nack', { requeue: false, attempt: 2 }]] },
      'a reply that nobody waits for': { bad: [['reply']], good: [['ack']] },
    },
  ),
  ...cases(
    'bad-request',
    {
      status: 422,
      channel: byConsumer,
      ask: (own, code) => settling(own, [['reply', patient(), { 'x-fhir-response-code': code }]]),
    },
    {
      'an unknown response code': { bad: 'fine', good: 'ok' },
    },
  ),
  ...cases(
    'too-large',
    { status: 413 },
    {
      'too many bytes': {
        top: { limits: { maxBodyBytes: 2000 } },
        ask: ({ send }, length) =>
          send(Buffer.concat([Buffer.from(JSON.stringify(message()))], length).map((byte) => byte || 0x20)),
        bad: 2001,
        good: 2000,
      },
      'too many entries': {
        at: 'Bundle.entry',
        top: { limits: { maxEntries: 2 } },
        ask: ({ send }, others) => send(message({ others })),
        bad: [patient({ id: 'p2' })],
        good: [],
      },
    },
  ),
  ...cases(
    'media-type',
    { status: 415, ask: withHeaders },
    {
      'an unknown Content-Type': {
        bad: { 'content-type': 'text/plain' },
        good: { 'content-type': 'application/json' },
      },
      'an unknown Content-Encoding': {
        bad: { 'content-encoding': 'compress' },
        good: { 'content-encoding': 'identity' },
      },
    },
  ),
  ...cases(
    'unavailable',
    { status: 503, top: { limits: { maxBacklog: 1 } }, ask: ({ send }) => send(message()) },
    {
      'a second message for a backlog of one': {},
    },
  ),
  ...cases(
    'internal-error',
    { status: 500, ask: afterStatement },
    {
      'a journal that has lost a table': { bad: 'DROP TABLE rule_counts', good: 'DELETE FROM rule_counts' },
    },
  ),
];
