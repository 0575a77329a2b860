import { packagePath } from '../../../../src/own-package.js';
import { eventually, gateway, script } from '../../../support/gateway.js';
import { example, resourceIn } from '../../../support/messages.js';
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
