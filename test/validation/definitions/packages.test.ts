import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { create } from 'tar';
import { createValidator } from '../../../src/index.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { against, CORE, folderOf, issuesOf, OWN, profile } from '../../support/validation.js';

const load = (...packages) => createValidator({ fhirVersion: '4.0.1', packages });
const needing = (element, more) => profile('P', 'Patient', { [element]: { min: 1 } }, more);
const errorsAgainst = (validator, url) => issuesOf(validator, { resourceType: 'Patient' }, { profiles: [OWN + url] });

function archive(files) {
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'package'));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, 'package', name), content);
  create({ gzip: true, sync: true, cwd: folder, file: join(folder, 'guide.tgz') }, ['package']);
  return join(folder, 'guide.tgz');
}

test('a package.tgz loads, and a file in it that cannot be read does not stop the rest', async () => {
  const validator = await load(
    archive({
      'package.json': '{"name":"guide","version":"1.0.0"}',
      'a.json': '{',
      'b.json': JSON.stringify(needing('gender')),
    }),
  );
  expect(validator.defects).toMatchObject([
    { package: 'guide#1.0.0', message: expect.stringContaining('a.json is left out') },
  ]);
  expect(errorsAgainst(validator, 'P')).toEqual(['required at Patient.gender']);
});

test('one XML file is a package', async () => {
  const file = join(temporaryFolder(), 'profile.xml');
  writeFileSync(file, (await load()).convert(JSON.stringify(needing('gender')), 'xml'));
  expect(errorsAgainst(await load(file), 'P')).toEqual(['required at Patient.gender']);
});

test('a package that unpacks beyond the limit is refused', async () => {
  const packages = [archive({ 'big.json': ' '.repeat(2000) })];
  await expect(createValidator({ fhirVersion: '4.0.1', packages, maxPackageBytes: 1000 })).rejects.toThrow(
    'unpacks to more than 1000 bytes',
  );
});

test('a missing package and an unknown version are named', async () => {
  await expect(load('nowhere.tgz')).rejects.toThrow('nowhere.tgz cannot be read: there is no such file');
  await expect(createValidator({ fhirVersion: '3.0.2' })).rejects.toThrow('use 4.0.1, 4.3.0, 5.0.0');
});

test("url|version is respected; with no version, a package's own dependency wins, and otherwise the latest", async () => {
  const validator = await load(
    folderOf([needing('active', { version: '1.10.0' })], { name: 'base', version: '1.10.0' }),
    folderOf([needing('gender', { version: '1.9.0' })], { name: 'base', version: '1.9.0' }),
    folderOf([profile('Child', 'Patient', {}, { baseDefinition: `${OWN}P` })], {
      name: 'guide',
      dependencies: { base: '1.9.0', absent: '2.0.0' },
    }),
  );
  expect(['P', 'P|1.9.0', 'Child', 'P|3'].flatMap((url) => errorsAgainst(validator, url))).toEqual([
    'required at Patient.active',
    'required at Patient.gender',
    'required at Patient.gender',
    'profile-missing at Patient',
  ]);
  expect(validator.defects).toMatchObject([{ message: expect.stringContaining('absent#2.0.0 is not loaded') }]);
});

test('a fallback package gives way to any other, in either order', async () => {
  const [fallback, official] = [
    { path: folderOf([needing('active', { version: '9' })]), isFallback: true },
    folderOf([needing('gender', { version: '1' })]),
  ];
  for (const packages of [
    [fallback, official],
    [official, fallback],
  ])
    expect(errorsAgainst(await load(...packages), 'P')).toEqual(['required at Patient.gender']);
});

test('a package can define a resource type, in JSON and in XML', async () => {
  const rows = {
    part: { min: 1, max: '*', type: [{ code: 'BackboneElement' }] },
    'part.size': { min: 1, max: '1', type: [{ code: 'integer' }] },
    'part.part': { max: '*', contentReference: '#Widget.part' },
  };
  const errors = await against([
    profile('Widget', 'Widget', rows, { derivation: 'specialization', baseDefinition: `${CORE}DomainResource` }),
  ]);
  const widget = { resourceType: 'Widget', id: 'w', part: [{ size: 1, part: [{ part: [{ size: 3 }] }] }] };
  expect(errors(widget)).toEqual(['required at Widget.part[0].part[0].size']);
  expect(errors(errors.validator.convert(JSON.stringify(widget), 'xml'))).toEqual([
    'required at Widget.part[0].part[0].size',
  ]);
});

test('each defect is named once, and the other rules still hold', async () => {
  const far = { type: [{ code: 'Reference', targetProfile: [`${OWN}Far`] }] };
  const errors = await against([
    profile('P', 'Patient', {
      colour: { min: 1 },
      gender: { min: 1 },
      generalPractitioner: far,
      managingOrganization: far,
    }),
    profile('Loop', 'Patient', {}, { baseDefinition: `${OWN}Loop` }),
    { ...profile('Broken', 'Patient'), differential: { element: 7 } },
  ]);
  expect(errors.validator.defects.map(({ message }) => message)).toEqual([
    expect.stringContaining('Patient has no element colour'),
    expect.stringContaining('Far is not loaded'),
    expect.stringContaining('derives from it'),
    expect.stringContaining('Broken is malformed'),
  ]);
  expect(errors({ resourceType: 'Patient' })).toEqual(['required at Patient.gender']);
});
