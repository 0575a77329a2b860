import { convert } from '../../../src/hl7v2/mapping/convert.js';
import { summaryOf } from '../../../src/hl7v2/mapping/summary.js';
import { nameOf } from '../../../src/hl7v2/syntax/problem.js';
import { bundledChannels, converted, edited, read, sample, SAMPLES, settingsWith } from './samples.js';

let errorsOf;
beforeAll(async () => (errorsOf = await bundledChannels()), 60_000);
const codeOf = (concept) => concept.coding[0].code;

test.each(SAMPLES)('%s passes its channel, and a resend differs only in the timestamp', (name) => {
  const { bundle, target, header, all } = converted(name);
  expect(errorsOf({ bundle, target })).toEqual([]);
  expect(converted(name, { 'MSH-7': '20270101120000' }).bundle).toEqual({
    ...bundle,
    timestamp: '2027-01-01T12:00:00+00:00',
  });
  expect(summaryOf(read(sample(name)).message, settingsWith())).toEqual({
    source: header.source.endpoint,
    event: header.eventCoding.code,
    messageId: header.id,
    patientIdentifiers: all('Patient').flatMap(({ identifier }) =>
      identifier.map(({ value, type, assigner }) => ({ value, type: type.coding[0].code, assigner: assigner.display })),
    ),
  });
});

test('an A28 gives the person, with each repetition as an element of its own', () => {
  const { patient, header, all } = converted('a28-new');
  expect(header).toMatchObject({ eventCoding: { code: 'PATIENT_NEW' }, source: { endpoint: 'HVALE/SONHO' } });
  expect(patient).toMatchObject({
    name: [{ use: 'official', family: 'BRANDÃO SEIÇA', given: ['CONCEIÇÃO', 'INÊS'] }],
    birthDate: '1984-03-17',
    gender: 'female',
    deceasedBoolean: false,
    telecom: [
      { system: 'phone', value: '900000001', use: 'mobile' },
      { system: 'email', value: 'conceicao@example.org' },
    ],
    address: [{ use: 'home', line: ['RUA DAS AMENDOEIRAS, 12 2º'], postalCode: '3000-001', district: 'COIMBRA' }],
    contact: [{ name: { family: 'SEIÇA' }, telecom: [{ value: '200000002' }] }],
  });
  expect(patient.identifier.map(({ type, value }) => `${codeOf(type)} ${value}`)).toEqual([
    'PI 500101',
    'HC 000000101',
    'TAX 000000102',
    'MR 26000101',
  ]);
  expect(patient.address[0].extension[0].extension.map((part) => codeOf(part.valueCodeableConcept))).toEqual([
    '060325',
    '0603',
    '06',
  ]);
  expect(all('Practitioner').map(({ identifier }) => identifier.length)).toEqual([2, 2]);
  expect(all('Organization').map(({ name }) => name)).toEqual(['USF DO VALE', 'HVALE', 'SERVIÇO NACIONAL DE SAÚDE']);
});

test.each([
  ['a01-admit', {}, 'in-progress', 'IMP', undefined],
  ['a04-emergency', {}, 'in-progress', 'EMER', undefined],
  ['a08-visit', {}, 'triaged', 'EMER', undefined],
  ['a11-cancel-admit', {}, 'cancelled', 'IMP', undefined],
  ['a01-admit', { 'MSH-9': 'ADT^A12' }, 'in-progress', 'IMP', undefined],
  ['a13-cancel-discharge', { 'PV1-45': '20260401100000' }, 'in-progress', 'IMP', undefined],
  ['a03-discharge-in-repeated-hour', { 'PV1-45': '', 'EVN-6': '20260401' }, 'finished', 'IMP', '2026-04-01'],
])('%s with %j is a visit that is %s', (name, changes, status, code, end) => {
  const { encounter } = converted(name, changes);
  expect([encounter.status, encounter.class.code, encounter.period.end]).toEqual([status, code, end]);
});

test("HL7's conventions make PID-18 an account and PID-11.9 the district", () => {
  const { patient, encounter } = converted('a01-admit', { 'PID-11': 'A^^^^^^^^060325' }, { conventions: 'hl7' });
  expect([patient.identifier.length, patient.address[0].district]).toEqual([3, '060325']);
  expect(encounter.account[0].identifier.value).toBe('26000101');
  expect(converted('a01-admit').encounter.account).toBeUndefined();
});

test('a control id that is no FHIR id gives one that no similar id gives', () => {
  const ids = ['A_1', 'A 1', 'A-1', 'A^1', 'A^2', 'x'.repeat(65), 'x'.repeat(66)].map(
    (id) => converted('a28-new', { 'MSH-10': id }).bundle.id,
  );
  expect(new Set(ids).size).toBe(7);
  for (const id of ids) expect(id).toMatch(/^[A-Za-z0-9.-]{1,64}$/);
});

test.each([
  { PV1: null },
  { EVN: null },
  { 'MSH-7': '' },
  { 'MSH-3': 'A B', 'MSH-4': '' },
  { 'PID-8': 'X' },
  { 'PID-7': '' },
  { 'PID-5': '' },
  { 'PID-29': 'soon' },
  { 'PV1-45': '2001' },
  { 'PID-2': '7', 'PID-3': '' },
])('a message with %j is taken on both channels', (changes) => {
  for (const name of ['a01-admit', 'a28-new']) expect(errorsOf(converted(name, changes))).toEqual([]);
});

test.each([
  ['a28-new', { 'PID-7': '19841345' }, 'refused', 102, 'PID-7'],
  ['a01-admit', { 'PID-7': '19830229' }, 'refused', 102, 'PID-7'],
  ['a28-unidentified', { 'PID-3': '""^^^SONHO' }, 'refused', 101, 'PID-3'],
  ['a28-new', { 'PID-3': '1~'.repeat(5000) }, 'refused', 102, 'PID-3'],
  ['a28-new', { 'MSH-10': '' }, 'refused', 101, 'MSH-10'],
  ['a28-new', { PID: null }, 'refused', 100, 'PID-3'],
  ['a40-merge', { MRG: null }, 'refused', 100, 'MRG-1'],
  ['a40-merge', { 'MRG-1': '500101^^^SONHO^NS' }, 'refused', 205, 'MRG-1'],
  ['a40-merge', { add: ['PID|2||7'] }, 'refused', 100, 'MRG[2]-1'],
  ['a40-merge', { add: Array(100).fill('MRG|8') }, 'refused', 100, 'MRG[101]-1'],
  ['a28-new', { add: ['PID|2||7'] }, 'refused', 100, 'PID[2]-3'],
  ['a24-link', { 'PID-3': '500102^^^SONHO^NS' }, 'refused', 205, 'PID[2]-3'],
  ['a28-new', { 'MSH-9': 'ADT^A17' }, 'other-event', 201, 'MSH-9'],
  ['a28-new', { 'MSH-9': 'ORU^R01' }, 'other-event', 200, 'MSH-9'],
])('refusal %#: %s is not converted, and the field is named', (name, changes, kind, code, field) => {
  const { problems, ...conversion } = converted(name, changes);
  expect([conversion.kind, problems[0].code, nameOf(problems[0].at)]).toEqual([kind, code, field]);
});

test.each([
  ['a28-new', 'Bundle.entry[1].resource.birthDate', 'PID-7'],
  ['a28-new', 'Bundle.entry[1].resource.identifier[3].system', 'PID-18'],
  ['a28-new', 'Bundle.entry[1].resource.contact[0].gender', 'NK1-15'],
  ['a28-new', 'Bundle.entry[1].resource', 'PID'],
  ['a28-new', 'Bundle.entry[0].resource.event.ofType(Coding)', 'MSH-9'],
  ['a28-new', 'Bundle.timestamp', 'MSH-7'],
  ['a24-link', 'Bundle.entry[2].resource.name[0]', 'PID[2]-5'],
  ['a40-merge', 'Bundle.entry[2].resource.name', 'MRG-7'],
  ['a01-admit', 'Bundle.entry[1].resource.period.end', 'PV1-45'],
])('in %s, %s is located at %s', (name, expression, field) => {
  expect(nameOf(converted(name).locate(expression))).toBe(field);
});

test('a changed message is refused with a field, or gives FHIR that its channel takes', () => {
  let state = 18;
  const below = (limit) => Math.floor(((state = (state * 48271) % 2147483647) / 2147483647) * limit);
  const pick = (list) => list[below(list.length)];
  const parts = [
    '',
    '',
    '""',
    ' ',
    'Y',
    'N',
    'M',
    'L',
    'ZZ',
    'PRT',
    'zz',
    'en',
    '0',
    '7',
    'a  b',
    'é\t😀',
    '\\X01\\',
    '<b>',
    'x@y',
    'SCT',
    'I10',
    'CP',
    'NET',
    'MR',
    'FTH',
    'EMC',
    'TX',
    'FHCP',
    '&1.2.3&ISO',
    '&2.16.840.1.9&ISO',
    '&x&UUID',
    '&http://a.test/b&URI',
    '2026',
    '202603',
    '20260328',
    '20260329',
    '20260328233000-0500',
    '20260329003000+1400',
    '20261025013000',
    '18500101120000',
    '19841345',
    'XX 06',
    '9'.repeat(300),
  ];
  const value = () =>
    Array.from({ length: pick([1, 1, 1, 2, 3, 5, 9, 14]) }, () => pick(parts)).join(pick(['^', '^', '^', '~']));
  const add = ['PD1|', 'PV2|', 'NK1|1|A', 'ROL|||AT|1', 'DG1|1||A', 'IN1|1|1||B', 'OBX|1|TX|||a'];
  const texts = SAMPLES.map((name) => edited(sample(name), { add }));
  const failures = [];
  let taken = 0;
  for (let run = 0; run < Number(process.env.FUZZ_RUNS ?? 1000); run++) {
    const lines = pick(texts)
      .split('\r')
      .map((line) => line.split('|'));
    for (let count = below(40); count >= 0; count--) {
      const fields = pick(lines);
      fields[(fields[0] === 'MSH' ? 2 : 1) + below(pick([8, 20, 52]))] = value();
    }
    const text = lines.map((fields) => fields.join('|')).join('\r');
    const conversion = convert(read(text).message, settingsWith({ conventions: pick(['portugal', 'hl7']) }));
    if (conversion.kind !== 'converted') expect(conversion.problems[0].at.field).toBeDefined();
    else {
      taken++;
      expect(JSON.stringify(conversion.bundle)).not.toContain('\\"\\"');
      failures.push(...errorsOf(conversion).map(({ message }) => `run ${run}: ${message}`));
    }
  }
  expect(failures).toEqual([]);
  expect(taken).toBeGreaterThan(500);
}, 120_000);
