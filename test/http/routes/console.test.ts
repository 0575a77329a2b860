import { hashOfKey } from '../../../src/http/access/callers.js';
import { gateway, oneChannel } from '../../support/gateway.js';

const BROWSER = 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8';

test('a browser that opens / is led to the console, with no credentials and beside a channel at /', async () => {
  const { url } = await gateway(oneChannel({}, { clients: [{ name: 'ops', keys: [hashOfKey('k')], operate: true }] }));
  const { status, headers } = await fetch(url, { headers: { accept: BROWSER }, redirect: 'manual' });
  expect(status).toBe(302);
  expect(new URL(headers.get('location'), 'https://proxy.test/prefix/').pathname).toBe('/prefix/console');
  const page = await fetch(url, { headers: { accept: BROWSER } });
  expect([page.status, page.url]).toEqual([200, `${url}/console`]);
});

test('any other request gets the 404 that says where messages go', async () => {
  const { request } = await gateway(oneChannel());
  for (const [method, path, accept] of [
    ['GET', '/', '*/*'],
    ['GET', '/', 'application/fhir+json, text/html;q=0.1'],
    ['GET', '/', 'application/json, text/html'],
    ['POST', '/', BROWSER],
    ['GET', '/other', BROWSER],
  ]) {
    const { status, text } = await request(method, path, { headers: { accept } });
    expect([method, path, accept, status]).toEqual([method, path, accept, 404]);
    expect(text).toContain('messages go to /$process-message');
  }
});
