import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../../support/cleanup.js';
import { gateway, oneChannel } from '../../support/gateway.js';
import { message, numbered, patient } from '../../support/messages.js';

async function keysOf({ send, receive }, request) {
  expect((await send(request)).status).toBe(200);
  return (await receive())[0].headers['x-fhir-patient-keys']?.split(',');
}

test('a message has the keys of all its patients, wherever they stand', async () => {
  const own = await gateway(oneChannel());
  const [one, two] = [
    await keysOf(own, message({ focus: [numbered('1')] })),
    await keysOf(own, message({ focus: [numbered('2')] })),
  ];
  expect(one).toEqual([expect.stringMatching(/^[\w-]{22}$/)]);
  expect(two).not.toEqual(one);
  const holders = [
    numbered('2', { id: 'p2' }),
    { resourceType: 'Basic', code: { text: 'a' }, subject: { reference: '#p1' }, contained: [numbered('2')] },
    {
      resourceType: 'Bundle',
      type: 'collection',
      entry: [{ fullUrl: 'http://a.test/Patient/p1', resource: numbered('2') }],
    },
    { resourceType: 'Parameters', parameter: [{ name: 'a', part: [{ name: 'b', resource: numbered('2') }] }] },
  ];
  for (const other of holders)
    expect(await keysOf(own, message({ focus: [numbered('1')], others: [other] }))).toEqual([...one, ...two]);
  const doctor = { resourceType: 'Practitioner', identifier: numbered('2').identifier };
  expect(await keysOf(own, message({ focus: [numbered(' 1 ')], others: [doctor] }))).toEqual(one);
  expect(
    await keysOf(own, message({ focus: [patient({ identifier: [{ system: 'urn:other', value: '1' }] })] })),
  ).not.toEqual(one);
});

test('a message with no identifier, or with too many for a header, has no keys', async () => {
  const own = await gateway(oneChannel());
  const having = (length) =>
    message({ focus: [patient({ identifier: Array.from({ length }, (_, at) => ({ value: `${at}` })) })] });
  expect(await keysOf(own, message({ focus: [patient({ identifier: [{ system: 'urn:a' }] })] }))).toBeUndefined();
  expect(await keysOf(own, having(64))).toHaveLength(64);
  expect(await keysOf(own, having(65))).toBeUndefined();
});

test("a channel's own expression replaces the rule, and a mistake in it stops the start", async () => {
  const own = await gateway(oneChannel({ patientIdentifiers: 'entry.resource.ofType(Encounter).subject.identifier' }));
  const visit = (value) => ({
    resourceType: 'Encounter',
    status: 'planned',
    class: { code: 'AMB' },
    subject: { identifier: { value } },
  });
  const keys = [];
  for (const [value, other] of ['1a', '1b', '2b'])
    keys.push(await keysOf(own, message({ focus: [visit(value)], others: [numbered(other)] })));
  expect([keys[0].length, keys[0][0] === keys[1][0], keys[1][0] === keys[2][0]]).toEqual([1, true, false]);
  await expect(gateway(oneChannel({ patientIdentifiers: 'entry.(' }))).rejects.toThrow(
    'channels[0].patientIdentifiers: it is not valid',
  );
});

test('keys outlast a restart and a change of the encryption key, differ between journals, and show no number', async () => {
  const DATA_DIR = temporaryFolder();
  const [first, second] = ['a', 'b'].map((id) => ({ id, key: Buffer.alloc(32, id).toString('base64') }));
  const keys = [];
  for (const encryptionKeys of [[first], [second, first]]) {
    const own = await gateway(oneChannel({}, { encryptionKeys, logLevel: 'debug' }), { DATA_DIR });
    keys.push(await keysOf(own, message({ focus: [numbered('700123456')] })));
    expect(JSON.stringify(own.lines) + (await own.get('/metrics')).text).not.toContain(keys[0][0]);
    await own.stop();
  }
  expect(keys[1]).toEqual(keys[0]);
  expect(await keysOf(await gateway(oneChannel()), message({ focus: [numbered('700123456')] }))).not.toEqual(keys[0]);
  expect(readdirSync(DATA_DIR).filter((name) => readFileSync(join(DATA_DIR, name)).includes('700123456'))).toEqual([]);
});

test('a journal that holds no message needs no encryption key that it once had', async () => {
  const DATA_DIR = temporaryFolder();
  await (
    await gateway(oneChannel({}, { encryptionKeys: [{ id: 'a', key: Buffer.alloc(32).toString('base64') }] }), {
      DATA_DIR,
    })
  ).stop();
  expect(await keysOf(await gateway(oneChannel(), { DATA_DIR }), message({ focus: [numbered('1')] }))).toHaveLength(1);
});
