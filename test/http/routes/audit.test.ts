import { createValidator } from '../../../src/index.js';
import { message } from '../../support/messages.js';
import { issuesOf } from '../../support/validation.js';
import { guarded } from '../access/guarded.js';

test('reads, replays, pauses and refusals are audited as valid AuditEvents', async () => {
  const own = await guarded();
  const operator = own.as('operator');
  await own.as('sender').send(message());
  const [{ id }] = (await operator.get('/api/messages')).json.messages;
  await own.as('consumer').get(`/api/messages/${id}/body`);
  await operator.post(`/api/messages/${id}/replay`);
  await operator.post('/api/queues/q/pause');
  await own.as('idle').get('/api/queues', { 'x-forwarded-for': '10.9.9.9' });
  const { json, text } = await operator.get('/api/audit');
  expect(
    json.entry.map(({ resource }) => [
      resource.subtype[0].code,
      resource.agent[0].name,
      resource.agent[0].network.address,
      resource.entity[0].what.identifier.value,
    ]),
  ).toEqual([
    ['refused', 'idle', '127.0.0.1', '403 GET /api/queues'],
    ['pause', 'operator', '127.0.0.1', 'queue/q'],
    ['replay', 'operator', '127.0.0.1', expect.stringContaining(id)],
    ['read', 'consumer', '127.0.0.1', `message/${id}/body`],
  ]);
  for (const fhirVersion of ['4.0.1', '4.3.0'])
    expect(issuesOf(await createValidator({ fhirVersion }), text, { strict: true })).toEqual([]);
});

test('a forwarded address counts from a trusted proxy', async () => {
  const own = await guarded({ trustedProxies: ['127.0.0.1'] });
  await own.get('/api/queues', { 'x-forwarded-for': '10.9.9.9' });
  expect((await own.as('operator').get('/api/audit')).json.entry[0].resource.agent[0].network.address).toBe('10.9.9.9');
});
