import { gateway, oneChannel } from '../../support/gateway.js';
import { raw } from './guarded.js';

describe('with no clients', () => {
  test('a web page cannot use the gateway', async () => {
    const { url } = await gateway(oneChannel({}, { allowedHosts: ['gateway'] }));
    const asked = [
      {},
      { host: 'localhost:1' },
      { host: 'gateway' },
      { origin: url },
      { host: 'rebound.test' },
      { origin: 'http://page.test' },
      { origin: 'null' },
      { 'sec-fetch-site': 'cross-site' },
      { host: 'rebound.test', 'x-forwarded-host': 'localhost' },
    ];
    expect(await Promise.all(asked.map((headers) => raw(`${url}/api/queues`, { headers })))).toEqual([
      200, 200, 200, 200, 403, 403, 403, 403, 403,
    ]);
  });

  test('it refuses to listen beyond loopback', async () => {
    await expect(gateway(oneChannel(), { HOST: '0.0.0.0' })).rejects.toThrow(
      /HOST: with no clients.*ALLOW_UNAUTHENTICATED=true/,
    );
  });
});
