import { packagePath } from '../../../../src/own-package.js';
import { eventually, gateway, script } from '../../../support/gateway.js';
import { v2Config, v2Gateway } from '../../../support/hl7v2.js';
import { example, resourceIn } from '../../../support/messages.js';
import { adt, NORTH, pid, pv1, segment } from '../feeds.js';
import { converted } from '../samples.js';

test.each(['ADT^A40', 'ADT^A34'])("the record that an %s retires has none of the survivor's details", (type) => {
  const [survivor, prior] = converted('a40-merge', { 'MSH-9': type }).all('Patient');
  expect(survivor.link).toEqual([{ other: { reference: `urn:uuid:${prior.id}` }, type: 'replaces' }]);
  expect(prior).toMatchObject({ active: false, gender: 'unknown', name: [{ extension: [{ valueCode: 'unknown' }] }] });
  expect(JSON.stringify(prior)).not.toMatch(/SEI|1984|500101/);
});

test('the example registry links, unlinks and merges the converted patients', async () => {
  const { url, send } = await gateway({ file: packagePath('config/gateway.yaml') });
  const registry = script([packagePath('examples/patient-registry.js')], { GATEWAY_URL: url });
  const other = { reference: `Patient/${converted('a24-link').all('Patient')[1].id}` };
  const steps = [
    ['a24-link', [{ other, type: 'seealso' }]],
    ['a37-unlink', undefined],
    ['a40-merge', [{ other, type: 'replaces' }]],
  ];
  for (const [name, link] of steps) {
    const { bundle } = converted(name);
    expect((await send(JSON.parse(JSON.stringify(bundle)))).status).toBe(200);
    await eventually(() => registry.output.includes(bundle.id));
    const search = { ...example('patient-admin/patient-search'), id: name };
    search.entry[0].resource.id = name;
    Object.assign(resourceIn(search, 'Patient'), { name: undefined, identifier: [{ value: '500101' }] });
    expect(resourceIn(resourceIn((await send(search)).json, 'Bundle'), 'Patient').link).toEqual(link);
  }
}, 60_000);

test('the example registry keeps whole records through partial and late updates, and ignores training data', async () => {
  const own = await v2Gateway(
    v2Config({ port: undefined, ...NORTH }, {}, ({ channels }) => (channels[1].routes[0].queue = 'patient.update')),
  );
  await own.post('/api/queues/patient.new/pause');
  const registry = script([packagePath('examples/patient-registry.js')], { GATEWAY_URL: own.url });
  const send = (text) => own.post('/hl7v2/sonho', text, { 'content-type': 'x-application/hl7-v2+er7' });
  const handled = (event) => eventually(() => registry.output.includes(event));
  await send(adt('A28', pid({ 5: 'Old', 7: '19710203', 8: 'F', 13: '100', 14: '199' }), segment('PD1', { 12: 'Y' })));
  await send(adt('A31', pid({ 5: 'New', 14: '""' })));
  await handled('PATIENT_UPDATE');
  await own.post('/api/queues/patient.new/resume');
  await handled('PATIENT_NEW');
  await send(adt('A08', pid({ 11: '^^Eastby', 13: '101' }), pv1()));
  await handled('ADT^A08');
  await send(adt('A47', pid({ 3: '7009^^^NORTH^MR' }), 'MRG|7001^^^NORTH^MR~7002^^^NORTH^MR'));
  await handled('PATIENT_MERGE');
  await send(adt('A40', pid({ 3: '1^^^NORTH^MR' }), 'MRG|7009^^^NORTH^MR').replace('|P|', '|T|'));
  await eventually(async () => (await own.queue('patient.merge')).dead === 1);
  const search = example('patient-admin/patient-search');
  Object.assign(resourceIn(search, 'Patient'), { name: undefined, identifier: [{ value: '7009' }] });
  expect(resourceIn(resourceIn((await own.send(search)).json, 'Bundle'), 'Patient')).toMatchObject({
    active: true,
    name: [{ family: 'New' }],
    gender: 'female',
    birthDate: '1971-02-03',
    telecom: [{ value: '101' }],
    address: [{ city: 'Eastby' }],
    meta: { security: [{ code: 'R' }] },
    link: [{ type: 'replaces' }, { type: 'replaces' }],
  });
});
