import { gzipSync } from 'node:zlib';
import { gateway, oneChannel } from '../support/gateway.js';
import { issuesIn, message } from '../support/messages.js';

test('a body in an unknown encoding is refused, and the same message is then taken as gzip', async () => {
  const { send, receive } = await gateway(oneChannel());
  const body = gzipSync(JSON.stringify(message()));
  const sendAs = (encoding) => send(body, { headers: { 'content-encoding': encoding } });
  const { status, json } = await sendAs('compress');
  expect([status, issuesIn(json)]).toEqual([415, ['media-type']]);
  expect([(await sendAs('gzip')).status, (await receive()).length]).toEqual([200, 1]);
});
