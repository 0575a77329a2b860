import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { hashOfKey } from '../../../src/http/access/callers.js';
import { gateway, oneChannel } from '../../support/gateway.js';

export const client = (name, rights) => ({ name, keys: [hashOfKey(name), hashOfKey(`${name}-next`)], ...rights });
export const sending = (channels, sources = ['DEV/ADT']) => ({ send: { channels, events: ['PATIENT_*'], sources } });
export const clients = [
  client('sender', sending(['test'])),
  client('elsewhere', sending(['other'])),
  client('consumer', { consume: ['q'] }),
  client('stranger', { consume: ['other'] }),
  client('operator', { operate: true }),
  client('inspector', { inspect: true }),
  client('reader', { read: true }),
  client('scoped-inspector', { inspect: { channels: 'test' } }),
  client('scoped-reader', { read: { clients: 'sender' } }),
  client('monitor', { monitor: true }),
  client('idle'),
];
export function guarded(top = {}, channel = {}) {
  const config = oneChannel(
    { routes: [{ event: '*', queue: 'q', reply: 'consumer' }], replyWaitSeconds: 0, ...channel },
    { clients, ...top },
  );
  config.channels.push({
    name: 'other',
    path: '/other',
    fhirVersion: '4.0.1',
    routes: [{ event: '*', queue: 'other' }],
  });
  return gateway(config);
}

/** For the headers and TLS options that fetch does not allow. */
export function raw(url, options = {}) {
  return new Promise((resolve, reject) => {
    const request = (url.startsWith('https') ? httpsRequest : httpRequest)(
      url,
      { agent: false, ...options },
      (response) => resolve(response.resume().statusCode),
    );
    request.on('error', reject).on('continue', () => (resolve(100), request.destroy()));
    if (options.headers?.expect) request.flushHeaders();
    else request.end();
  });
}
