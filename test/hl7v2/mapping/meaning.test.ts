// The feeds of test/hl7v2/meaning. Their right results are model-labelled from the standard.
import { readdirSync, readFileSync } from 'node:fs';
import { feedOf, NORTH, retiredIn, valuesOf } from './feeds.js';
import { bundledChannels } from './samples.js';

const FOLDER = new URL('../meaning/', import.meta.url);
const PORTUGAL = { conventions: 'portugal' };
const ICD_10 = 'http://hl7.org/fhir/sid/icd-10';

let errorsOf;
beforeAll(async () => (errorsOf = await bundledChannels()), 60_000);

const CASES = {
  'retired-number': (feed) => {
    const { steps, patient } = feed(PORTUGAL);
    expect(steps[1].patient.id).toBe(steps[0].patient.id);
    expect(patient.identifier).toMatchObject([
      { value: '610044', use: 'usual' },
      { value: '500017', use: 'old' },
    ]);
  },
  'cancel-transfer': (feed) => {
    for (const { visit, places } of [feed(), feed(PORTUGAL)])
      expect([visit.status, places]).toEqual(['in-progress', ['active W1 2 A']]);
    expect(feed().last.encounter.location).toMatchObject([{ status: 'active' }, { id: 'cancelled' }]);
  },
  'merge-misses': (feed) => {
    expect(feed().last.doubts).toContainEqual(expect.stringMatching(/^MRG-1: .* is a guess/));
    expect(feed(NORTH).patients.map(({ active }) => active)).toEqual([false, true]);
  },
  'merge-two-prior': (feed) => {
    for (const own of [feed(), feed(NORTH)])
      expect([own.patients.length, retiredIn(own)]).toEqual([3, ['7003', '7002']]);
  },
  'self-merge': (feed) => {
    for (const { last } of [feed(), feed(NORTH)]) expect(last.refusal).toMatch(/^205 MRG-1/);
  },
  'second-number': (feed) => {
    expect(feed({ patientNumber: { authority: 'NORTH1', type: 'MEDREC' } }).patients).toHaveLength(1);
    expect(feed().steps.map(({ doubts }) => doubts.length)).toEqual([0, 1]);
  },
  'authority-spelling': (feed) => {
    const identifierSystems = { 'NORTH/VN': 'urn:oid:2.999.1.6' };
    const inFull = { patientNumber: { authority: 'NORTH&2.999.1.5&ISO', type: 'MR' }, identifierSystems };
    for (const { patients, visits } of [feed(NORTH), feed(inFull)])
      expect([patients.length, visits.map(({ status }) => status)]).toEqual([1, ['finished']]);
    const [without, withIt] = [feed().steps[0], feed(inFull).steps[0]];
    expect([withIt.patient.id, withIt.encounter.id]).toEqual([without.patient.id, without.encounter.id]);
  },
  'other-facility': (feed) => {
    const { patients, steps } = feed({ facility: 'NORTH' });
    expect(patients.map(({ active }) => active)).toEqual([false, true]);
    expect([patients[0].id, steps[1].header.source.endpoint]).toEqual([feed().patient.id, 'HQ/MPI']);
  },
  'visit-no-number': (feed) => expect(feed().visits).toMatchObject([{ status: 'finished' }]),
  'phantom-visit': (feed) =>
    expect(feed()).toMatchObject({ visits: [], last: { event: 'PATIENT_UPDATE', leftOut: [] } }),
  preadmit: (feed) => expect(feed()).toMatchObject({ visit: { status: 'planned' }, places: ['planned W1 2 A'] }),
  training: (feed) => {
    const { bundle, encounter, doubts } = feed().last;
    for (const { meta } of [bundle, encounter]) expect(meta.tag).toMatchObject([{ code: 'T' }]);
    expect(doubts).toEqual([expect.stringMatching(/^MSH-11/)]);
    expect(feed({ processingIds: ['P'] }).last.refusal).toMatch(/^202 MSH-11/);
    expect(feed({ processingIds: ['P', 'T'] }).last).toMatchObject({ doubts: [], bundle: { meta: bundle.meta } });
  },
  'empty-sex': (feed) => expect(feed().patient).toMatchObject({ gender: 'female', telecom: [{ value: '5550100' }] }),
  'wide-delete': (feed) => expect(valuesOf(feed().patient.telecom)).toEqual(['5550100']),
  'dg-withdrawn': (feed) => {
    const { visit, stored } = feed();
    expect(stored('Condition')).toMatchObject([{ verificationStatus: { coding: [{ code: 'entered-in-error' }] } }]);
    expect(visit.diagnosis).toBeUndefined();
  },
  'former-name': (feed) => expect(feed().patient.name).toMatchObject([{ family: 'Quill' }]),
  'ended-contact': (feed) =>
    expect(feed().patient).toMatchObject({
      telecom: [{ use: 'old', period: { end: '2015-01-01' } }],
      address: [{ use: 'old' }],
    }),
  'alive-dead': (feed) => {
    const { deceasedBoolean, deceasedDateTime } = feed().patient;
    expect([deceasedBoolean, deceasedDateTime]).toEqual([false, undefined]);
  },
  'open-end': (feed) => {
    const { visit, last } = feed();
    expect([visit.status, visit.period.end, last.doubts.length]).toEqual(['in-progress', undefined, 1]);
  },
  'undone-discharge': (feed) => {
    const { status, period, hospitalization } = feed().visit;
    expect([status, period.end, hospitalization]).toEqual(['in-progress', undefined, undefined]);
  },
  'same-name-staff': (feed) =>
    expect(
      feed(PORTUGAL)
        .stored('Practitioner')
        .map(({ identifier }) => valuesOf(identifier)),
    ).toEqual([['31'], ['77']]),
  'place-oid': (feed) =>
    expect(feed().places).toEqual(['active urn:oid:2.999.7.1 W1 2 A', 'completed urn:oid:2.999.7.2 W1 2 A']),
  birthplace: (feed) =>
    expect(feed().patient).toMatchObject({
      address: [{ city: 'Eastby' }],
      extension: [{ url: expect.stringMatching(/birthPlace$/), valueAddress: { city: 'Westmoor' } }],
    }),
  'dg-alt': (feed) =>
    expect(feed().stored('Condition')[0].code.coding).toMatchObject([
      { code: 'L17' },
      { system: ICD_10, code: 'J18.9' },
    ]),
  'dg-system': (feed) => expect(feed().stored('Condition')[0].code.coding).toEqual([{ system: ICD_10, code: 'J18.9' }]),
  'merge-shared': (feed) => {
    for (const own of [feed(), feed(NORTH)]) expect(valuesOf(own.patients[1].identifier)).toContain('7002');
    for (const own of [feed(), feed(NORTH)]) expect(own.patients.map(({ active }) => active)).toEqual([true, false]);
  },
  'no-mapping': (feed) => {
    const own = feed();
    expect([own.last.event, valuesOf(own.patient.identifier), retiredIn(own)]).toEqual([
      'PATIENT_MERGE',
      ['7009'],
      ['7001'],
    ]);
  },
};

test.each(readdirSync(FOLDER).map((file) => file.replace('.hl7', '')))('the feed %s keeps its meaning', (name) => {
  const texts = readFileSync(new URL(`${name}.hl7`, FOLDER), 'utf8').split(/^(?=MSH)/m);
  CASES[name]((settings) => feedOf(errorsOf, texts, settings));
});
