import { loadChannels, loadConfig } from '../../src/config/load-config.js';
import { preview } from '../../src/messaging/assessment/preview.js';
import { configFile, gateway, oneChannel } from '../support/gateway.js';
import { edited, headerOf, message, patient, PT } from '../support/messages.js';

const [channel] = await loadChannels(loadConfig(undefined, {}));
const issuesOf = (bundle, severity = 'error') =>
  preview(channel, Buffer.from(JSON.stringify(bundle)), {})
    .issues.filter((issue) => issue.severity === severity)
    .map(({ rule, element }) => `${rule} ${element}`);

const organization = { reference: 'Organization/o' };
const full = message({
  header: {
    destination: [{ endpoint: 'DEV/GW', receiver: organization }],
    sender: organization,
    enterer: { reference: 'Practitioner/d' },
  },
});
const ofReference = (path, type) => [
  [`${path}.type`, type],
  [`${path}.identifier`, { value: '1' }],
  [`${path}.display`, 'x'],
];
const PROHIBITED = [
  ['meta', { versionId: '1' }],
  ['implicitRules', 'urn:x'],
  ['language', 'pt'],
  ['text', { status: 'generated', div: '<div xmlns="http://www.w3.org/1999/xhtml">x</div>' }],
  ['contained', [{ resourceType: 'Basic', id: 'b', code: { text: 'x' }, subject: { reference: '#' } }]],
  ['destination.target', { display: 'x' }],
  ...ofReference('destination.receiver', 'Organization'),
  ...ofReference('sender', 'Organization'),
  ...ofReference('enterer', 'Practitioner'),
  ['author', { display: 'x' }],
  ['source.software', 'x'],
  ['source.version', '1'],
  ['source.contact', { system: 'phone', value: '1' }],
  ['responsible', { display: 'x' }],
  ['reason', { text: 'x' }],
  ...ofReference('focus', 'Patient'),
  ['definition', 'urn:x'],
];

describe('PTMessageHeader', () => {
  test('a header with all that it may have passes, and there are 25 prohibitions', () => {
    expect([issuesOf(full), PROHIBITED.length]).toEqual([[], 25]);
  });

  test.each(PROHIBITED)('%s alone is refused', (path, value) => {
    const steps = path.split('.');
    const bundle = edited(
      full,
      (copy) =>
        (steps.slice(0, -1).reduce((parent, step) => [parent[step]].flat()[0], headerOf(copy))[steps.at(-1)] = value),
    );
    expect(issuesOf(bundle)).toEqual([`prohibited MessageHeader.${path}`]);
  });

  test.each([
    [{ id: undefined }, 'required MessageHeader.id'],
    [{ eventCoding: undefined, eventUri: 'PATIENT_NEW' }, 'choice-type MessageHeader.eventUri'],
    [{ source: { name: 'ADT' } }, 'required MessageHeader.source.endpoint'],
  ])('%j alone gives %s', (header, error) => {
    expect(issuesOf(message({ header }))).toEqual([error]);
  });
});

describe('PTPatient', () => {
  const concept = (system) => ({ valueCodeableConcept: { coding: [{ system, code: '1' }] } });
  const address = { url: `${PT}address-pt`, extension: [{ url: 'parish-pt', ...concept('http://www.ine.pt') }] };
  const birthplace = { url: `${PT}birthplace-pt`, extension: [address] };

  test.each([
    [{ id: undefined }, 'required Patient.id'],
    [{ gender: undefined }, 'required Patient.gender'],
    [{ birthDate: undefined }, 'required Patient.birthDate'],
    [{ name: [{ family: 'A' }, { family: 'B' }] }, 'cardinality Patient.name'],
    [{ extension: [birthplace, birthplace] }, 'slice-cardinality Patient.extension'],
    [{ extension: [{ url: `${PT}nationality-pt`, valueString: 'PT' }] }, 'choice-type Patient.extension.valueString'],
    [
      { extension: [{ url: `${PT}nationality-pt`, ...concept('urn:other') }] },
      'pattern-value Patient.extension.valueCodeableConcept.coding.system',
    ],
    [
      { contact: [{ address: { extension: [address, address] } }] },
      'slice-cardinality Patient.contact.address.extension',
    ],
    [
      { address: [{ extension: [{ ...address, extension: [{ url: 'parish-pt', ...concept('urn:other') }] }] }] },
      'pattern-value Patient.address.extension.extension.valueCodeableConcept.coding.system',
    ],
    [{ extension: [address] }, 'extension-context Patient.extension'],
  ])('%j gives %s', (changes, error) => {
    expect(issuesOf(message({ focus: [patient(changes)] }))).toEqual([error]);
  });

  test('the extensions that the profile asks for pass, though their own contexts forbid them', () => {
    const bundle = message({
      focus: [patient({ extension: [birthplace, { url: `${PT}Notes-pt`, valueAnnotation: { text: 'x' } }] })],
    });
    expect([issuesOf(bundle), issuesOf(bundle, 'warning')]).toEqual([
      [],
      ['extension-context Patient.extension.extension', 'extension-context Patient.extension'],
    ]);
  });

  test('the Patient in a search may be partial', () => {
    expect(
      issuesOf(message({ event: 'PATIENT_SEARCH', focus: [{ resourceType: 'Patient', gender: 'male' }] })),
    ).toEqual([]);
  });
});

test('with the later form of the header profile, requests and responses both meet it', async () => {
  const profiles = { MessageHeader: `${PT}MessageHeader-Pt` };
  const { send, post } = await gateway({
    file: configFile(oneChannel({ packages: ['bundled:patient-admin', 'bundled:patient-admin-2026'], profiles })),
  });
  expect((await send(message())).status).toBe(422);
  const response = await send(edited(full, (copy) => (headerOf(copy).sender.display = 'Now allowed')));
  expect(headerOf(response.json).response.code).toBe('ok');
  expect((await post('/$validate', response.text)).json.issue.filter(({ severity }) => severity === 'error')).toEqual(
    [],
  );
});
