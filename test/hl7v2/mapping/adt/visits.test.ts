import { adt, feedOf, NORTH, pid, pv1, retiredIn, segment, valuesOf } from '../feeds.js';
import { bundledChannels } from '../samples.js';

let errorsOf;
beforeAll(async () => (errorsOf = await bundledChannels()), 60_000);
const feed = (...texts) => feedOf(errorsOf, texts, NORTH);
/** Each step is a trigger, or a trigger with the fields of its PV1 and further segments. */
const stay = (...steps) =>
  feed(
    ...steps
      .map((step) => [step].flat())
      .map(([trigger, fields, ...more]) => adt(trigger, pid(), pv1(fields), ...more)),
  );
const END = { 45: '20260709100000' };

test.each([
  [['A05'], 'planned'],
  [[['A04', { 2: 'P' }]], 'planned'],
  [[['A01', { 2: 'P', 44: '20260901' }]], 'planned'],
  [[['A01', { 2: 'P', 44: '20260701' }]], 'in-progress'],
  [['A05', 'A08'], 'planned'],
  [['A05', 'A01'], 'in-progress'],
  [['A05', 'A38'], 'cancelled'],
  [['A01', 'A21', 'A08', 'A02'], 'onleave'],
  [['A01', 'A21', 'A22'], 'in-progress'],
  [['A01', 'A11', 'A08'], 'cancelled'],
  [['A01', 'A03', 'A08', 'A02', 'A12', 'A07'], 'finished'],
  [['A01', 'A03', ['A08', { 45: '""' }]], 'finished'],
  [['A01', ['A08', END]], 'finished'],
  [['A01', ['A08', { 45: '20260710121000' }]], 'finished'],
  ...['20260710180000', '20260711', '20991231', '19000101', '19700101000000'].map((end) => [
    ['A01', ['A08', { 45: end }]],
    'in-progress',
  ]),
  [[['A08', { 3: 'W1', 19: '' }]], 'unknown'],
  [[['A08', { 7: '1^Doe', 19: '' }]], 'unknown'],
])('after %j the visit is %s', (steps, status) => expect(stay(...steps).visits).toMatchObject([{ status }]));

test('a discharge with a filler date ends at the time of its event', () =>
  expect(stay(['A03', { 45: '99991231' }, 'EVN||20260709']).visit.period).toEqual({ end: '2026-07-09' }));

test('a cancelled discharge takes away its end, disposition, destination and doctor, and nothing else', () => {
  const discharge = ['A03', { ...END, 36: '20', 37: 'HOME' }, 'ROL|||DI|9^Roe'];
  const { visit } = stay(['A01', { 7: '1^Doe', 14: '7', 44: '20260701' }], discharge, 'A13');
  expect([visit.period, visit.hospitalization]).toEqual([
    { start: '2026-07-01' },
    { admitSource: { coding: [{ code: '7' }] } },
  ]);
  expect(visit.participant).toHaveLength(1);
  expect(stay(discharge, 'A01').visit.period).toBeUndefined();
});

test('each place and each doctor is replaced or deleted by its own field', () => {
  const admit = ['A01', { 3: 'W1^2^A', 11: 'XRAY', 42: 'ICU', 7: '1^Doe', 9: '2^Roe~3^Poe' }];
  expect(stay(admit, ['A08', { 11: '""' }]).places).toEqual(['active W1 2 A', 'reserved ICU']);
  expect(stay(admit, ['A02', { 3: 'W2' }]).places).toEqual(['active W2', 'active XRAY', 'reserved ICU']);
  expect(stay(['A05', { 3: 'W1' }], ['A08', { 3: 'W2' }]).places).toEqual(['planned W2']);
  expect(stay(['A05', { 3: 'W1' }], 'A01').places).toEqual(['active W1']);
  const roles = (...step) => stay(admit, step).visit.participant.map(({ type }) => type[0].coding[0].code);
  expect(roles('A08', { 9: '""' })).toEqual(['ATND']);
  expect(roles('A08', { 7: '""' })).toEqual(['CON', 'CON']);
  expect(roles('A08', {}, 'ROL||AD|CP|4^Moe', 'ROL||AD|AT|5^Loe')).toEqual(['ATND', 'CON', 'CON', 'CON']);
  expect(roles('A08', {}, 'ROL||UP|AT|5^Loe|2000|2010')).toEqual(['ATND', 'ATND', 'CON', 'CON']);
  expect(roles('A08', {}, 'ROL||DE|CP|3^Poe')).toEqual(['ATND', 'CON']);
});

test('a ward, a room and a bed are marked, and two sites of one name differ by their OIDs', () => {
  const { stored } = stay(['A01', { 3: 'W1^2^A' }]);
  expect(stored('Location').map(({ physicalType }) => physicalType.coding[0].code)).toEqual(['wa', 'ro', 'bd']);
  expect(stored('Location')[2].id).toBe('54b2c725-ae78-8a9b-86a7-718327c237c5');
  expect(stay(['A02', { 3: 'W1^^^H&2.999.1&ISO', 6: 'W1^^^H&2.999.2&ISO' }]).stored('Location')).toHaveLength(4);
});

test('a change of class keeps the visit, or ends the one that MRG-5 names', () => {
  expect(stay(['A04', { 2: 'O' }], ['A06', { 2: '' }], ['A08', { 2: '' }]).visits).toMatchObject([
    { class: { code: 'IMP' } },
  ]);
  expect(stay(['A04', { 2: 'O' }], ['A06', { 19: 'V2^^^NORTH' }, 'MRG|||||V1^^^NORTH']).visits).toMatchObject([
    { status: 'finished', class: { code: 'AMB' } },
    { status: 'in-progress', class: { code: 'IMP' } },
  ]);
});

describe('diagnoses', () => {
  const dg1 = (code, action, id) => segment('DG1', { 1: 1, 3: code, 20: id, 21: action });
  const admit = ['A01', {}, dg1('J18.9^Pneumonia^I10', '', 'D1'), dg1('I10^Hypertension^I10')];

  test.each([
    [[], ['J18.9', 'I10']],
    [[dg1('E11')], ['E11']],
    [[dg1('E11', 'A')], ['J18.9', 'I10', 'E11']],
    [[dg1('J15', 'U', 'D1')], ['I10', 'J15']],
    [[dg1('I10^Other words', 'D')], ['J18.9']],
    [[dg1('', 'D', 'D1')], ['I10']],
    [[dg1('J18.9', 'D', 'D2')], ['J18.9', 'I10']],
    [['DG1|""'], undefined],
  ])('%j leaves %j', (segments, codes) =>
    expect(stay(admit, ['A08', {}, ...segments]).visit.diagnosis?.map(({ condition }) => condition.display)).toEqual(
      codes,
    ),
  );

  test('one that is stated again after its withdrawal stands, under the id that it always had', () => {
    const [condition] = stay(admit, ['A08', {}, dg1('J18.9^Pneumonia^I10', 'D')], admit).stored('Condition');
    expect([condition.id, condition.verificationStatus]).toEqual(['179691b0-c2d2-8f40-896a-bc51b845d862', undefined]);
  });

  test('DG1-2 names the system where DG1-3 does not', () =>
    expect(stay(['A01', {}, 'DG1|1|ICD-10|J18.9']).stored('Condition')[0].code.coding[0].system).toMatch(/icd-10$/));
});

describe('moves', () => {
  const other = { 3: '7002^^^NORTH^MR' };
  const admitted = ['V1', 'V2'].map((number) => adt('A01', pid(other), pv1({ 19: `${number}^^^NORTH`, 3: 'W1' })));

  test('an A45 gives visits to another patient, as they stand, and retires nobody', () => {
    const own = feed(
      ...admitted,
      adt(
        'A45',
        pid({ 18: 'AC2' }),
        'MRG|7002^^^NORTH^MR||||V1^^^NORTH',
        pv1({ 19: '' }),
        'MRG|7002||||V2',
        pv1({ 19: 'V3^^^NORTH' }),
      ),
    );
    const subject = { reference: `urn:uuid:${own.patients[1].id}` };
    expect(own.visits).toMatchObject([
      { status: 'in-progress', subject, account: [{ identifier: { value: 'AC2' } }] },
      { status: 'entered-in-error' },
      { status: 'unknown', subject, identifier: [{ value: 'V3' }] },
    ]);
    expect([retiredIn(own), own.last.all('Patient').map(({ identifier }) => valuesOf(identifier))]).toEqual([
      [],
      [['7002'], ['7001']],
    ]);
  });

  test('an A44 gives an account to another patient, and an A35 ends one', () => {
    const moved = feed(adt('A44', pid(), 'MRG|7002^^^NORTH^MR||AC1^^^NORTH'));
    expect(moved.stored('Account')).toMatchObject([
      { status: 'active', subject: [{ reference: `urn:uuid:${moved.patients[1].id}` }] },
    ]);
    const merged = feed(adt('A35', pid({ 18: 'AC2^^^NORTH' }), 'MRG|7001^^^NORTH^MR||AC1^^^NORTH'));
    expect([merged.patients.length, merged.stored('Account').map(({ status }) => status)]).toEqual([
      1,
      ['active', 'inactive'],
    ]);
    expect(merged.stored('Account')[1].id).toBe(moved.stored('Account')[0].id);
  });

  test('in Portugal, the file number that is merged or moved has ended', () => {
    const sonho = (number, file) => pid({ 3: `${number}^^^SONHO^NS`, 18: `${file}^^^SONHO` });
    const numbers = (...texts) =>
      feedOf(errorsOf, [adt('A28', sonho(1, 81)), ...texts], { conventions: 'portugal' }).patient.identifier.map(
        ({ use, value }) => `${use} ${value}`,
      );
    expect(numbers(adt('A35', sonho(1, 82), 'MRG|||81^^^SONHO'))).toEqual(['usual 1', 'official 82', 'old 81']);
    expect(numbers(adt('A44', sonho(2, 81), 'MRG|1^^^SONHO^NS||81^^^SONHO'))).toEqual(['usual 1', 'old 81']);
  });

  test.each([
    ['A44', [], '100 MRG-1'],
    ['A44', ['MRG|7002^^^NORTH^MR'], '101 MRG-3'],
    ['A35', ['MRG|||AC1'], '101 PID-18'],
    ['A45', ['MRG|7002^^^NORTH^MR'], '101 MRG-5'],
    ['A45', ['MRG|7002^^^SOUTH^MR||||V1'], '101 MRG-1'],
  ])('an %s with %j is refused', (trigger, segments, refusal) =>
    expect(feed(adt(trigger, pid(), ...segments)).last.refusal).toContain(refusal),
  );
});
