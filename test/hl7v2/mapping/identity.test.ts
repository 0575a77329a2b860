import { adt, feedOf, NORTH, pid, pv1, retiredIn, valuesOf } from './feeds.js';
import { bundledChannels, converted, read, SAMPLES } from './samples.js';

let errorsOf;
beforeAll(async () => (errorsOf = await bundledChannels()), 60_000);
const feed = (settings, ...texts) => feedOf(errorsOf, texts, settings);
const one = (numbers, settings = NORTH) => feed(settings, adt('A31', pid({ 3: numbers }))).last;
const merge = (numbers, prior, settings = {}, trigger = 'A40') =>
  feed(settings, adt(trigger, pid({ 3: numbers }), `MRG|${prior}`));
const OID = '&2.999.1.5&ISO';

test('patientNumber and facility keep the ids that the ranking and MSH-4 gave', () => {
  const settings = { patientNumber: { authority: 'SONHO', type: 'NS' }, facility: 'HVALE' };
  const idsIn = ({ bundle }) => bundle.entry.map(({ fullUrl }) => fullUrl);
  for (const name of SAMPLES) expect(idsIn(converted(name, {}, settings))).toEqual(idsIn(converted(name)));
  expect(converted('a01-admit').encounter.id).toBe('dc44d5e9-894d-8aa0-8886-d58e2084c16a');
  for (const [numbers, patientNumber] of [
    [`1^^^NORTH${OID}^MR`, { authority: '2.999.1.5', type: 'MR' }],
    ['1^^^NORTH^MR^EAST', { authority: 'NORTH', type: 'MR' }],
    ['1^^^NORTH^MEDREC', { authority: 'NORTH' }],
    ['1^^^^MR', { type: 'MR' }],
  ])
    expect(one(numbers, { patientNumber }).patient.id).toBe(one(numbers, {}).patient.id);
});

test.each([
  'E7^^^REGION^PI~7001^^^NORTH^MR',
  '7001^^^north^mrn',
  '7001^^^NORTH',
  '6000^^^NORTH^^^^20100101~7001^^^NORTH',
  '6000^^^NORTH^MR^^^20260710~7001^^^NORTH^MR^^^99991231',
  '7001^^^NORTH^MR^^^19000101',
  '7001^^^NORTH^MR^^^20260710',
  `7001^^^NORTH${OID}^MR~7001^^^NORTH^MR`,
])('with patientNumber, %s is the same patient, with the same identifier', (numbers) => {
  const [{ patient }, plain] = [one(numbers), one('7001^^^NORTH^MR').patient];
  expect(patient.id).toBe(plain.id);
  expect({ ...patient.identifier.find(({ value }) => value === '7001'), period: undefined }).toEqual(
    plain.identifier[0],
  );
});

test('an authority is known by its name or its OID, and a setting that lacks the OID gives a warning', () => {
  const inFull = { patientNumber: { authority: `NORTH${OID}`, type: 'MR' } };
  const listed = { ...NORTH, identifierSystems: { NORTH: 'urn:oid:2.999.1.5' } };
  for (const settings of [inFull, listed]) {
    const ids = ['NORTH', OID, `NORTH${OID}`, `N${OID}`].map((own) => one(`1^^^${own}^MR`, settings).patient.id);
    expect(new Set(ids).size).toBe(1);
    expect(one('1^^^NORTH&2.999.9&ISO^MR', settings).refusal).toMatch(/^101 PID-3/);
  }
  expect([NORTH, inFull].map((own) => one(`1^^^NORTH${OID}^MR`, own).doubts.length)).toEqual([1, 0]);
});

test.each([
  ['1^^^SOUTH^MR', /^101 PID-3: There is no current number of NORTH with the type MR/],
  ['1^^^NORTH^AN', /^101 PID-3/],
  ['1', /^101 PID-3/],
  ['1^^^NORTH~2^^^NORTH^AN', /^101 PID-3/],
  ['1^^^NORTH^MR^^^20260709', /^101 PID-3/],
  ['1^^^NORTH^MR~2^^^NORTH^MR', /^102 PID-3: There are two/],
])('with patientNumber, %s is refused', (numbers, refusal) => expect(one(numbers).refusal).toMatch(refusal));

test.each([
  ['1^^^NORTH^PI^^^20100101~2^^^NORTH^MR', '2^^^NORTH^MR', 0],
  ['2^^^NORTH^MR~9^^^RNU^SNS~5^^^AT^NIF', '2^^^NORTH^MR', 0],
  ['1^^^NORTH^PI^^^20100101~9^^^RNU^SNS', '9^^^RNU^SNS', 1],
  ['2^^^NORTH^MR~1^^^NORTH^MR', '1^^^NORTH^MR', 1],
  ['1^^^NORTH^MR^^^20100101', '1^^^NORTH^MR', 1],
])('without it, %s has the id of %s and %i warnings', (numbers, winner, count) => {
  const { patient, doubts } = one(numbers, {});
  expect([patient.id, doubts.length]).toEqual([one(winner, {}).patient.id, count]);
});

describe.each([
  ['without patientNumber', {}],
  ['with patientNumber', NORTH],
])('%s', (_name, settings) => {
  test.each([
    ['7001^^^NORTH^MR', '7002'],
    ['7001^^^NORTH^MR', `7002^^^NORTH${OID}^MR`],
    ['7001^^^NORTH^MR', '7002^^^NORTH^MR^^^20260710'],
    ['7001^^^NORTH^MR', '7001^^^NORTH^MR~7002^^^NORTH^MR'],
    ['7001^^^NORTH^MR', '6000^^^NORTH^MR^^^20100101~7002^^^NORTH^MR'],
    ['7002^^^NORTH^MR~7001^^^NORTH^MR', '7002^^^NORTH^MR'],
    ['7001^^^NORTH^MR~6000^^^NORTH^MR^^^20100101', '7002^^^NORTH'],
    ['7001^^^NORTH^MR~9^^^RNU^SNS', '9^^^RNU^SNS~7002^^^NORTH^MR'],
  ])('a merge with %s and %s retires the id that 7002 had', (numbers, prior) => {
    const ids = ['7001', '7002'].map((value) => one(`${value}^^^NORTH^MR`, settings).patient.id);
    expect(merge(numbers, prior, settings).patients).toMatchObject([
      { id: ids[0], active: true },
      { id: ids[1], active: false },
    ]);
  });

  test.each(['7001', '7001^^^NORTH', '7001^^^NORTH^MRN^EAST', '7001^^^NORTH^MR~9^^^RNU^SNS'])(
    'a merge of %s into 7001 is one into itself',
    (prior) => expect(merge('7001^^^NORTH^MR', prior, settings).last.refusal).toMatch(/^205 MRG-1/),
  );

  test.each(['A40', 'A47'])('an %s that changes a lesser number is an update', (trigger) => {
    const own = merge('7001^^^NORTH^MR~8^^^RNU^SNS', '7001^^^NORTH^MR~9^^^RNU^SNS', settings, trigger);
    expect([own.last.event, own.patients.length]).toEqual(['PATIENT_UPDATE', 1]);
    expect(own.patient.identifier.filter(({ use }) => use === 'old')).toMatchObject([{ value: '9' }]);
  });

  const pairs = (...list) =>
    feed(
      settings,
      adt('A40', ...list.flatMap(([to, from]) => [pid({ 3: `${to}^^^NORTH^MR`, 8: 'F' }), `MRG|${from}^^^NORTH^MR`])),
    );

  test('an A40 with several pairs has each survivor once as a focus', () => {
    const own = pairs([1, 2], [3, 4], [1, 5], [6, 3]);
    expect([own.last.header.focus.length, retiredIn(own).sort(), own.last.leftOut]).toEqual([
      3,
      ['2', '3', '4', '5'],
      [],
    ]);
    expect(own.patient.link.map(({ type }) => type)).toEqual(['replaces', 'replaces']);
  });

  test('pairs that contradict each other are refused', () => {
    for (const own of [pairs([1, 2], [2, 1]), pairs([1, 2], [3, 2]), pairs([1, 2], [2, 3], [3, 1])])
      expect(own.last.refusal).toMatch(/^205 MRG\[\d\]-1/);
  });

  test('a number that is changed back is in use again', () => {
    const change = (to, from) => adt('A47', pid({ 3: `${to}^^^NORTH^MR` }), `MRG|${from}^^^NORTH^MR`);
    const update = adt('A31', pid({ 3: '7009^^^NORTH^MR', 8: 'F' }));
    const own = feed(settings, adt('A28', pid({ 8: 'M' })), change(7009, 7001), update, change(7001, 7009));
    expect([retiredIn(own), own.patient.gender, own.patient.link]).toMatchObject([
      ['7009'],
      'female',
      [{ type: 'replaces' }],
    ]);
  });
});

test('an MRG-1 that has only a lesser number retires no record in an A47, and is refused with patientNumber', () => {
  const change = (settings) => merge('7001^^^NORTH^MR~8^^^RNU^SNS', '9^^^RNU^SNS', settings, 'A47');
  expect(valuesOf(change({}).patients.flatMap(({ identifier }) => identifier))).toEqual(['7001', '8', '9']);
  expect(change(NORTH).last.refusal).toMatch(/^101 MRG-1/);
});

test.each([
  ['7001^^^NORTH^MR', '7002^^^NORTH^MR^EAST', '7002^^^NORTH^MR^EAST', {}],
  ['7001^^^NORTH^MR^HQ', '7002^^^NORTH^MR', '7002^^^NORTH^MR^HQ', NORTH],
  ['7001^^^NORTH^MR', '7002^^^NORTH', '7002^^^NORTH^MR', { patientNumber: { authority: 'NORTH' } }],
  ['7001^^^NORTH^MR~9^^^SSA^SS', '7002^^^NORTH^MR^^^20260709~9^^^SSA^SS', '7002^^^NORTH^MR', {}],
])('a merge with %s and %s retires %s', (numbers, prior, retired, settings) =>
  expect(merge(numbers, prior, settings).patients[1].id).toBe(one(retired, settings).patient.id),
);

test('an OID that only MRG-1 has gives a warning, and very many old numbers are refused', () => {
  expect(merge('7001^^^NORTH^MR', `7002^^^NORTH${OID}^MR`).last.doubts).toHaveLength(1);
  const many = Array.from({ length: 6 }, (_, at) => Array.from({ length: 90 }, (_, own) => `${at}0${own}`).join('~'));
  expect(merge('7001', many.join('\rMRG|')).last.refusal).toMatch(/^102 MRG-1/);
});

test("a listed OID tells the authority's visits from those of another with its name", () => {
  const admissions = ['NORTH', 'NORTH&2.999.6&ISO', '&2.999.6&ISO', 'NORTH&2.999.7&ISO'].map((own) =>
    adt('A01', pid(), pv1({ 19: `1^^^${own}` })),
  );
  const listed = feed({ ...NORTH, identifierSystems: { 'NORTH/VN': 'urn:oid:2.999.6' } }, ...admissions);
  expect([listed.visits.length, listed.steps.flatMap(({ doubts }) => doubts)]).toEqual([2, []]);
  expect(feed(NORTH, admissions[1]).last.doubts).toEqual([expect.stringContaining('NORTH/VN')]);
});

test('a number of another type in MRG-1 is not taken for one that has no type in PID-3', () =>
  expect(merge('7001^^^NORTH', '7002^^^NORTH^MR').patients[1].id).toBe(one('7002^^^NORTH^MR', {}).patient.id));

test('a visit with no number is known by its start however that is written, or else by its account', () => {
  const visits = (...changes) =>
    feed({}, ...changes.map(([start, account]) => adt('A01', pid({ 18: account }), pv1({ 19: '', 44: start })))).visits;
  const spellings = ['2026070109', '202607010900', '20260701090000.0', '202607010800+0000', '2026-07-01T09:00'];
  expect(visits(...spellings.map((start) => [start]))).toHaveLength(1);
  expect(visits(['202607010900', 'AC1'], ['202607020900', 'AC1'])).toHaveLength(2);
  expect(visits(['', 'AC1'], ['', 'AC1'], ['', 'AC2'])).toHaveLength(2);
  expect(feed({}, adt('A01', pid(), pv1({ 19: '' }))).last.doubts).toEqual([expect.stringMatching(/^PV1-19/)]);
});

test('ADD is joined to its segment, and a fragment is refused', () => {
  const joined = feed({}, adt('A31', 'PID|1||70', 'ADD|01^^^NORTH^MR||DA ', 'ADD|SILVA')).last;
  expect([joined.patient.id, joined.patient.name[0].family]).toEqual([one('7001^^^NORTH^MR').patient.id, 'DA SILVA']);
  expect(['70', '70 '].map((cut) => read(adt('A31', `PID|1||${cut}`, 'ADD|01')).warnings.length)).toEqual([0, 1]);
  const refusals = [
    adt('A31', 'PID|1||70', 'ADD', 'DSC|W4'),
    adt('A31', pid(), 'DSC|W4'),
    adt('A31', 'ADD|01^^^NORTH^MR', pid()).replace('|2.6', '|2.6||W4'),
    adt('A31', pid(), 'ADD'),
  ].map((text) => feed({}, text).last.refusal);
  expect(refusals.map((text) => text.split(':')[0])).toEqual(['100 DSC-1', '100 DSC-1', '100 MSH-14', '100 ADD-1']);
  // This would outlast the test's time limit if each line end were looked at again from each before it.
  expect(feed({}, adt('A31', pid({ 11: '1 ADDISON RD' }), '\r'.repeat(500_000), 'PD1|')).last.refusal).toBeUndefined();
  expect(feed({}, adt('A31', pid(), 'DSC|')).last.refusal).toBeUndefined();
});
