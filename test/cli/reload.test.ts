import { writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { command, gateway, oneChannel } from '../support/gateway.js';

test('the reload command gives the result, and exits with 1 after a mistake', async () => {
  const own = await gateway(oneChannel());
  writeFileSync(own.file, stringify(oneChannel({}, { logFormat: 'json' })));
  expect(await command(['reload', '--url', own.url])).toMatchObject({
    code: 0,
    output: expect.stringMatching(/Reloaded[^]*restart.*logFormat/),
  });
  writeFileSync(own.file, 'channels: 3');
  expect(await command(['reload', '--url', own.url])).toMatchObject({
    code: 1,
    output: expect.stringContaining(':1: channels'),
  });
});
