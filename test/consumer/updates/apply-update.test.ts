import { applyUpdate } from '../../../src/consumer/index.js';
import { adt, feedOf, NORTH, pid, pv1, segment, valuesOf } from '../../hl7v2/mapping/feeds.js';
import { bundledChannels } from '../../hl7v2/mapping/samples.js';

let errorsOf;
beforeAll(async () => (errorsOf = await bundledChannels()), 60_000);

const WHOLE = adt(
  'A28',
  pid({
    3: '7001^^^NORTH^MR~9^^^RNU^SNS',
    5: 'Quill^Odette^^^^^L',
    7: '197102030815',
    8: 'F',
    11: '3 Kiln Row^^Eastby^^^^H~1 Mill St^^Eastby^^^^B',
    13: '^PRN^PH^^^^100~^PRN^CP^^^^101~^NET^Internet^o@example.org',
    14: '^PRN^PH^^^^199',
    23: 'Westmoor',
    28: 'PT',
    29: '20260601',
  }),
  segment('PD1', { 3: 'Eastby Practice', 4: '5^Doe', 12: 'Y' }),
  'NK1|1|Quill^Ada|MTH',
  'NK1|2|Quill^Ben|FTH',
);
const feed = (...texts) => feedOf(errorsOf, [WHOLE, ...texts], NORTH);
const PD1 = (flag) => segment('PD1', { 12: flag });
const PV2 = (flag) => segment('PV2', { 22: flag });
const levelOf = ({ meta }) => meta?.security?.[0].code;

test("a FHIR sender's resource replaces the stored one, also one that came from v2", () => {
  const incoming = { resourceType: 'Patient', id: 'p', gender: 'male' };
  expect(applyUpdate(feed().patient, incoming)).toEqual(incoming);
  expect(applyUpdate(incoming, feed().patient).meta.source).toBeUndefined();
  expect(() => applyUpdate({ resourceType: 'Encounter' }, incoming)).toThrow('A stored Encounter cannot');
});

test('it changes no argument, needs no message for a focus, and gives the same when it is repeated', () => {
  const [stored, { patient }] = [feed().patient, feed(adt('A31', pid({ 14: '""' }))).last];
  const before = structuredClone([stored, patient]);
  const record = applyUpdate(stored, patient);
  expect([stored, patient]).toEqual(before);
  expect([record.gender, applyUpdate(record, patient)]).toEqual(['female', record]);
});

describe.each([
  ['the patient channel', 'A31', []],
  ['the visit channel', 'A08', [pv1()]],
])('on %s', (_name, trigger, visit) => {
  const after = (fields, ...segments) => feed(adt(trigger, pid(fields), ...segments, ...visit)).patient;

  test.each([{}, { 8: '2' }, { 7: '19710203' }, { 30: 'Y' }, { 5: '^""', 11: '^""' }])('%j changes nothing', (fields) =>
    expect(after(fields)).toEqual(feed().patient),
  );

  test.each([
    [{ 14: '""' }, ['100', '101', 'o@example.org']],
    [{ 13: '""' }, ['199']],
    [{ 13: '^PRN^CP^^^^""' }, ['100', 'o@example.org', '199']],
    [{ 13: '^NET^Internet^""' }, ['100', '101', '199']],
    [{ 13: '""~^PRN^CP^^^^102' }, ['102', '199']],
    [{ 13: '^WPN^Internet^w@example.org' }, ['100', '101', 'o@example.org', 'w@example.org', '199']],
    [{ 14: '198' }, ['100', '101', 'o@example.org', '198']],
    [{ 13: '^PRN^PH^^^^100^^^^^^^20200101' }, ['101', 'o@example.org', '199', '100']],
  ])('%j leaves the numbers %j', (fields, numbers) => expect(valuesOf(after(fields).telecom)).toEqual(numbers));

  test.each([
    [{ 11: '""' }, [], 'address'],
    [{ 11: '""^""^""' }, [], 'address'],
    [{ 29: '""' }, [], 'deceasedDateTime'],
    [{}, ['NK1|""'], 'contact'],
    [{}, ['NK1|1|""'], 'contact'],
    [{}, ['ARV|""'], 'meta'],
    [{}, ['ARV|1|D|ALL'], 'meta'],
    [{}, ['ARV|1|U|ALL|||^20260101'], 'meta'],
    [{}, [segment('PD1', { 12: '""' })], 'meta'],
  ])('%j with %j deletes %s and nothing else', (fields, segments, element) =>
    expect(after(fields, ...segments)).toEqual({ ...feed().patient, [element]: undefined }),
  );

  test('one item of a list is deleted alone', () => {
    expect(valuesOf(after({ 3: '7001^^^NORTH^MR~""^^^RNU^SNS' }).identifier)).toEqual(['7001']);
    expect(valuesOf(after({ 3: '7001^^^NORTH^MR~""^^^HAS^SNS' }).identifier)).toEqual(['7001', '9']);
    expect(after({}, 'ROL||UP|FHCP|2^Old|2000|2010').generalPractitioner).toEqual(feed().patient.generalPractitioner);
    expect(after({ 11: '""^^^^^^B' }).address).toMatchObject([{ use: 'home' }]);
    expect(after({}, 'NK1|1||""').contact).toHaveLength(2);
    expect(after({}, 'NK1|2|""|FTH').contact).toMatchObject([{ name: { given: ['Ada'] } }]);
    expect(after({ 23: '""' }).extension).toMatchObject([{ url: expect.stringContaining('nationality') }]);
    for (const deletion of [segment('PD1', { 4: '""' }), 'ROL||DE|PP|5^Doe'])
      expect(after({}, deletion).generalPractitioner).toMatchObject([{ type: 'Organization' }]);
  });

  test('what is stated as unknown, or as not so, replaces what was known', () => {
    const { gender, deceasedBoolean, deceasedDateTime } = after({ 8: 'U', 30: 'N' });
    expect([gender, deceasedBoolean, deceasedDateTime]).toEqual(['unknown', false, undefined]);
    expect(after({ 7: '""' }).birthDate).toBeUndefined();
    expect(after({ 7: '19710204' })._birthDate).toBeUndefined();
    expect(levelOf(after({}, segment('PD1', { 12: 'N' })))).toBe('N');
    expect(levelOf(after({}, 'ARV|1|D|LOC', 'ARV|2|A|DEM'))).toBe('R');
  });

  test('a name or a contact that has ended does not pass as current', () => {
    const familyOf = (names) => after({ 5: names }).name.map(({ family, use }) => `${family} ${use}`);
    expect(familyOf('Ferrow^^^^^^M')).toEqual(['Quill official', 'Ferrow maiden']);
    expect(familyOf('Quill^^^^^^L^^^^^^20200101~Roe')[0]).toBe('Roe undefined');
    expect(familyOf('Ferrow^^^^^^BAD')).toEqual(['Quill official', 'Ferrow old']);
    const { contact } = after({}, 'NK1|1|Quill^Ada|MTH||||||20200101', 'NK1|2|Quill^Ben|FTH');
    expect(contact.filter(({ period }) => !period?.end)).toMatchObject([{ name: { given: ['Ben'] } }]);
  });
});

test("a visit's own flag leaves the patient's label as it is", () => {
  const { patient, visit } = feed(adt('A01', pid(), pv1(), segment('PV2', { 22: 'N' })));
  expect([patient, visit].map(levelOf)).toEqual(['R', 'N']);
});

test.each([
  [
    [PV2('Y'), PD1('N')],
    ['N', 'R'],
  ],
  [
    [PD1('Y'), PV2('N')],
    ['R', 'R'],
  ],
  [
    [PV2('Y'), PV2('N')],
    [undefined, 'N'],
  ],
  [
    ['ARV|1|A|DEM\rARV|2|A|LOC', 'ARV|1|D|LOC'],
    ['R', 'R'],
  ],
  [
    ['ARV|1|A|DEM', 'ARV|1|A|LOC', 'ARV|1|D|LOC', 'ARV|1|D|DEM'],
    [undefined, undefined],
  ],
  [
    ['ARV|1|A|DEM', 'ARV|""'],
    [undefined, undefined],
  ],
])('after %j, the labels of the patient and the visit are %j', (segments, levels) => {
  const { patient, visit } = feedOf(
    errorsOf,
    segments.map((own) => adt('A08', pid(), pv1(), own)),
    NORTH,
  );
  expect([patient, visit].map(levelOf)).toEqual(levels);
});

test('a merge and an unlink keep what is known of both records', () => {
  const other = pid({ 1: 2, 3: '7002^^^NORTH^MR' });
  const retired = feed(adt('A40', other, 'MRG|7001^^^NORTH^MR'), adt('A31', pid())).patient;
  expect(retired).toMatchObject({ ...feed().patient, active: false, link: [{ type: 'replaced-by' }] });
  expect(feed(adt('A24', pid(), other), adt('A37', pid(), other)).patient).toEqual(feed().patient);
});

test.each([
  [{ 29: '19600101' }, undefined],
  [{ 29: '20270101' }, undefined],
  [{ 29: '20260101', 30: 'N' }, '2026-01-01'],
])('a death of %j is %s, with a warning', (fields, date) => {
  const { patient, doubts } = feed(adt('A31', pid({ 7: '19710203', ...fields }))).last;
  expect([patient.deceasedDateTime, doubts.length]).toEqual([date, 1]);
});
