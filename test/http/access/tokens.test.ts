import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { loadConfig } from '../../../src/config/load-config.js';
import { hashOfKey } from '../../../src/http/access/callers.js';
import { createValidator } from '../../../src/index.js';
import { authority } from '../../support/certificates.js';
import { command, configFile, eventually, gateway, oneChannel } from '../../support/gateway.js';
import { signingKey, tokenIssuer } from '../../support/tokens.js';
import { issuesOf } from '../../support/validation.js';

const APP = { name: 'app', subject: 'app', operate: true };
const MONITOR = { name: 'monitor', keys: hashOfKey('monitor'), monitor: true };

async function trusting(issuer, clients = [APP], oauth = {}) {
  const own = await gateway(oneChannel({}, { oauth: { ...issuer.oauth, ...oauth }, clients: [...clients, MONITOR] }));
  return {
    ...own,
    /** The name of the token's client, or the status of its refusal. */
    clientOf: async (token) => {
      const { status, json } = await own.as(await token).get('/api/status');
      return status === 200 ? json.client : status;
    },
    state: async () => {
      const { status, json } = await own.get('/health/ready');
      const { text } = await own.as('monitor').get('/metrics');
      return [status, json.issuer, /^fhir_gateway_issuer_failing (.*)/m.exec(text)[1]].join(' ');
    },
    faults: () => own.lines.filter(({ message }) => message === 'fault').map(({ reason }) => reason),
  };
}

describe("the issuer's keys", () => {
  test.each([
    ['an error', 404, /^HTTP 404$/],
    ['a redirect', [301, { location: '/moved' }], /^HTTP 301; set oauth.jwksUrl/],
    ['a page', [200, {}, '<html>Sign in</html>'], /not a JSON Web Key Set/],
    ['other JSON', [200, {}, '{"keys":[1]}'], /not a JSON Web Key Set/],
    ['an empty set', [200, {}, '{"keys":[]}'], /has no keys/],
    ['a huge answer', [200, {}, ' '.repeat(2 ** 21)], /has over \d+ bytes/],
  ])('%s in their place gives 503, and shows in the log, in readiness and as a metric', async (_, answer, reason) => {
    const issuer = await tokenIssuer();
    issuer.answer = answer;
    const { clientOf, state, faults } = await trusting(issuer);
    expect([await clientOf(issuer.sign()), await state()]).toEqual([503, '200 down 1']);
    expect(faults()).toEqual([expect.stringMatching(reason)]);
    expect(new Set(issuer.requests.map(({ url }) => url))).toEqual(new Set(['/keys']));
  });

  test('the last good ones are used for keepKeysSeconds, and probes notice that the issuer is back', async () => {
    const issuer = await tokenIssuer();
    const { clientOf, state, lines } = await trusting(issuer, [APP], { keepKeysSeconds: 6 });
    const [token, unknown] = [await issuer.sign(), await issuer.sign(undefined, await signingKey('new'))];
    expect([await clientOf(token), await state()]).toEqual(['app', '200 up 0']);
    issuer.answer = 500;
    await eventually(async () => (await state()) === '200 stale 1');
    expect([await clientOf(token), await clientOf(unknown)]).toEqual(['app', 503]);
    await eventually(async () => (await state()) === '200 down 1');
    expect(await clientOf(token)).toBe(503);
    issuer.answer = undefined;
    await eventually(async () => (await state()) === '200 up 0');
    expect([await clientOf(token), await clientOf(unknown)]).toEqual(['app', 401]);
    expect(lines.filter(({ message }) => message === 'issuer recovered')).toHaveLength(1);
  });

  test('one that the issuer withdraws stops working', async () => {
    const issuer = await tokenIssuer();
    const { clientOf } = await trusting(issuer, [APP], { keepKeysSeconds: 1 });
    expect(await clientOf(issuer.sign())).toBe('app');
    issuer.keys = [(await signingKey('next')).jwk];
    await eventually(async () => (await clientOf(issuer.sign())) === 401);
  });

  test('a reload keeps them, unless the issuer has changed', async () => {
    const issuer = await tokenIssuer();
    const { clientOf, state, as, file } = await trusting(issuer);
    const token = await issuer.sign();
    expect(await clientOf(token)).toBe('app');
    issuer.answer = 500;
    expect((await as(token).post('/api/reload')).status).toBe(200);
    expect([await clientOf(token), await state()]).toEqual(['app', '200 stale 1']);
    writeFileSync(file, readFileSync(file, 'utf8').replace('/keys', '/other'));
    expect((await as(token).post('/api/reload')).status).toBe(200);
    expect(await clientOf(token)).toBe(503);
  });

  test('a server under a private authority needs oauth.caFile, and the log says so', async () => {
    const { caFile, issue } = authority();
    const issuer = await tokenIssuer({ create: (listener) => createServer(issue('id'), listener) });
    const [without, given] = [await trusting(issuer), await trusting(issuer, [APP], { caFile })];
    expect([await without.clientOf(issuer.sign()), await given.clientOf(issuer.sign())]).toEqual([503, 'app']);
    expect(without.faults()).toEqual([expect.stringContaining('oauth.caFile')]);
  });

  test('a token that names no key is tried with each, and with new ones', async () => {
    const issuer = await tokenIssuer();
    const [second, third] = [await signingKey('second'), await signingKey('third')];
    issuer.keys.push(second.jwk);
    const { clientOf } = await trusting(issuer);
    const by = (key, claims) => clientOf(issuer.sign({ client_id: 'app', ...claims }, key, {}));
    expect([await by(), await by(second), await by(second, { exp: 1 }), await by(third)]).toEqual([
      'app',
      'app',
      401,
      401,
    ]);
    issuer.keys.push(third.jwk);
    await eventually(async () => (await by(third)) === 'app');
  });
});

describe('claims', () => {
  const client = (name, claims) => ({ ...APP, name, claims });

  test('a token goes to the first client whose subject and claims it has', async () => {
    const issuer = await tokenIssuer();
    const { clientOf } = await trusting(issuer, [
      client('both', { groups: ['day', 'night'], verified: true }),
      client('nested', { 'resource_access.my.app.roles': 'operator' }),
      client('dotted', { 'https://example.org/roles': 'operator' }),
      client('scoped', { scope: 'journal' }),
      client('marta', { sub: 'marta' }),
    ]);
    const cases = [
      [{ groups: ['other', 'night'], verified: true, sub: 'marta' }, 'both'],
      [{ groups: ['night'], verified: false }, 403],
      [{ groups: 'night shift', verified: true }, 403],
      [{ groups: ['night'], verified: true, azp: 'other' }, 403],
      [{ resource_access: { 'my.app': { roles: ['operator'] } } }, 'nested'],
      [{ resource_access: { other: { roles: ['operator'] }, 'my.app': null } }, 403],
      [{ 'https://example.org/roles': ['operator'] }, 'dotted'],
      [{ scope: 'openid journal' }, 'scoped'],
      [{ scope: 'journals' }, 403],
      [{ sub: 'marta' }, 'marta'],
      [{ sub: 'visitor' }, 403],
    ];
    for (const [claims, expected] of cases)
      expect([claims, await clientOf(issuer.sign({ azp: 'app', ...claims }))]).toEqual([claims, expected]);
  });

  test("Entra's appid names a client, and one that is known by its sub stays so", async () => {
    const issuer = await tokenIssuer();
    const { clientOf } = await trusting(issuer, [APP, { ...APP, name: 'by-sub', subject: 'object-id' }]);
    const tokens = [{ sub: 'someone' }, { sub: 'object-id' }, { azp: 'other' }];
    expect(await Promise.all(tokens.map((claims) => clientOf(issuer.sign({ appid: 'app', ...claims }))))).toEqual([
      'app',
      'by-sub',
      403,
    ]);
  });

  test('the audit names the person, in acts and in refusals', async () => {
    const issuer = await tokenIssuer();
    const { as } = await trusting(issuer, [client('on-call', { roles: 'operator' })]);
    const marta = as(await issuer.sign({ azp: 'app', sub: 'marta', roles: ['operator'] }));
    await marta.post('/api/queues/q/pause');
    for (const sub of ['visitor', 'odd\0']) await as(await issuer.sign({ azp: 'app', sub })).get('/api/queues');
    const { json, text } = await marta.get('/api/audit');
    expect(
      json.entry.map(({ resource: { subtype, agent } }) => [subtype[0].code, agent[0].name, agent[0].altId]),
    ).toEqual([
      ['refused', undefined, 'odd?'],
      ['refused', undefined, 'visitor'],
      ['pause', 'on-call', 'marta'],
    ]);
    expect(issuesOf(await createValidator({ fhirVersion: '4.0.1' }), text, { strict: true })).toEqual([]);
  });

  const oauth = { issuer: 'id', audience: 'gateway', jwksUrl: 'https://127.0.0.1:1/keys' };
  const fileOf = (clients) => configFile(oneChannel({}, { oauth, clients }));

  test.each([
    [[APP, client('late', { roles: 'a' })], /clients\[1\].subject: is used twice/],
    [[client('wide', { roles: ['a', 'b'] }), client('late', { roles: 'a', x: 1 })], /clients\[1\].subject: is used/],
    [[client('empty', { roles: null })], /clients\[0\].claims: needs at least one claim/],
    [[client('none', { roles: [] })], /claims.roles: needs at least one value/],
    [[{ ...MONITOR, claims: { roles: 'a' } }], /claims: needs a subject/],
  ])('claims that would have no effect are a mistake: %j', (clients, mistake) => {
    expect(() => loadConfig(fileOf(clients), {})).toThrow(mistake);
  });

  test('check-config warns of a subject with no claims', async () => {
    const { code, output } = await command(['check-config', '--config', fileOf([client('a', { roles: 'a' }), APP])]);
    expect([code, output.match(/^Warning: .*/gm)]).toEqual([
      0,
      [expect.stringMatching(/gateway.yaml:\d+: clients\[1\].subject: has no claims/)],
    ]);
  });
});
