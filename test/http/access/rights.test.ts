import { edited, message } from '../../support/messages.js';
import { client, clients, guarded, sending } from './guarded.js';

const EVERYONE = ['nobody', 'wrong key', ...clients.map(({ name }) => name)];
const READERS = ['reader', 'scoped-reader', 'operator'];
const INSPECTORS = ['inspector', 'scoped-inspector', ...READERS];
const ofChannel = (base, sender) => ({
  [`POST ${base}/$process-message`]: [sender],
  [`GET ${base}/responses/:id`]: [sender],
  [`POST ${base}/$validate`]: [sender, 'operator'],
  [`GET ${base}/metadata`]: EVERYONE,
  [`GET ${base}/MessageDefinition/:id`]: EVERYONE,
});
const ALLOWED = {
  ...ofChannel('', 'sender'),
  ...ofChannel('/other', 'elsewhere'),
  'POST /api/queues/:queue/receive': ['consumer'],
  'POST /api/deliveries/:id/ack': ['consumer'],
  'POST /api/deliveries/:id/nack': ['consumer'],
  'POST /api/deliveries/:id/extend': ['consumer'],
  'POST /api/deliveries/:id/release': ['consumer'],
  'POST /api/deliveries/:id/reply': ['consumer'],
  'GET /api/messages/:id/body': ['consumer', ...READERS],
  'GET /api/messages': INSPECTORS,
  'GET /api/messages/:id': READERS,
  'POST /api/messages/:id/replay': ['operator'],
  'POST /api/messages/search': INSPECTORS,
  'POST /api/messages/:id/reprocess': ['operator'],
  'POST /api/reprocess': ['operator'],
  'POST /api/erase': ['operator'],
  'POST /api/rehearsal': ['operator'],
  'POST /api/backfill': ['operator'],
  'GET /api/senders': INSPECTORS,
  'POST /api/audit/search': ['operator'],
  'POST /hl7v2/:name': ['sender', 'elsewhere'],
  'GET /api/messages/:id/original': READERS,
  'GET /api/statistics': INSPECTORS,
  'GET /api/traffic': INSPECTORS,
  'GET /api/rules': READERS,
  'GET /api/audit': ['operator'],
  'GET /api/queues': INSPECTORS,
  'POST /api/queues/:queue/pause': ['operator'],
  'POST /api/queues/:queue/resume': ['operator'],
  'POST /api/queues/:queue/republish': ['operator'],
  'GET /api/deliveries': INSPECTORS,
  'POST /api/reload': ['operator'],
  'POST /api/discard': ['operator'],
  'POST /api/replay': ['operator'],
  'GET /api/status': INSPECTORS,
  'POST /api/channels/:channel/preview': INSPECTORS,
  'GET /metrics': ['operator', 'monitor'],
  'GET /health/live': EVERYONE,
  'GET /health/ready': EVERYONE,
  'GET /api/openapi.json': EVERYONE,
  'GET /api/sign-in': EVERYONE,
  'POST /api/sign-out': EVERYONE,
  'GET /console/sign-in': EVERYONE,
  'GET /console/callback': EVERYONE,
  'GET /console': EVERYONE,
  'GET /console/assets/:folder/:file': EVERYONE,
  'GET /console/assets/:file': EVERYONE,
};

test('every route admits the callers that the table names, and no others', async () => {
  const own = await guarded();
  expect(own.routes.map(({ method, path }) => `${method.toUpperCase()} ${path}`).sort()).toEqual(
    Object.keys(ALLOWED).sort(),
  );
  await own.as('sender').send(message());
  const { id, deliveries } = await own.as('operator').latest();
  for (const [route, allowed] of Object.entries(ALLOWED)) {
    const [method, template] = route.split(' ');
    const path = template
      .replace('deliveries/:id', `deliveries/${deliveries[0].id}`)
      .replace(':id', id)
      .replace(':queue', 'q')
      .replace(':channel', 'test');
    for (const caller of EVERYONE) {
      const { status } = await (caller === 'nobody' ? own : own.as(caller)).request(method, path);
      const expected = allowed.includes(caller) ? 'admitted' : EVERYONE.indexOf(caller) < 2 ? 401 : 403;
      expect([route, caller, status === 401 || status === 403 || status >= 500 ? status : 'admitted']).toEqual([
        route,
        caller,
        expected,
      ]);
    }
  }
});

test('the OpenAPI description states the rights of each route, and calls public only what the table does', async () => {
  const { paths } = (await (await guarded()).get('/api/openapi.json')).json;
  const stated = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, own]) => [
      `${method.toUpperCase()} ${path.replace(/\{(\w+)}/g, ':$1')}`,
      own['x-rights'],
    ]),
  );
  const RIGHTS = {
    send: /^(sender|elsewhere)$/,
    consume: /consumer/,
    inspect: /inspector/,
    read: /reader/,
    operate: /operator/,
    monitor: /monitor/,
  };
  const rightsOf = (allowed) =>
    allowed === EVERYONE ? [] : Object.keys(RIGHTS).filter((right) => allowed.some((name) => RIGHTS[right].test(name)));
  expect(stated.length).toBeGreaterThan(40);
  for (const [route, rights] of stated)
    expect([route, rights.toSorted()]).toEqual([route, rightsOf(ALLOWED[route]).sort()]);
});

test("a sender cannot speak as another, send other events, or read or collide with another's responses", async () => {
  const own = await guarded({ clients: [...clients, client('twin', sending(['test']))] });
  const [sender, twin, request] = [own.as('sender'), own.as('twin'), message()];
  expect([
    (await sender.send(message({ source: 'DEV/LAB' }))).status,
    (await sender.send(message({ event: 'OTHER' }))).status,
  ]).toEqual([403, 403]);
  expect((await own.as('operator').get('/api/messages')).json.messages).toMatchObject(
    Array(2).fill({ outcome: 'rejected', hasBody: false }),
  );
  const location = (await sender.send(request)).headers.get('content-location');
  expect((await twin.get(location)).status).toBe(403);
  const other = await twin.send(edited(request, ({ entry }) => (entry[1].resource.gender = 'male')));
  expect([other.status, other.headers.get('content-location') === location]).toEqual([202, false]);
  expect(own.lines.filter((line) => line.message === 'message').map((line) => line.client)).toEqual([
    'sender',
    'sender',
    'sender',
    'twin',
  ]);
});
