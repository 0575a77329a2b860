import { validatorOf } from '../../../src/validation/validator.js';

const VALIDATORS = { R4: validatorOf('4.0.1'), R4B: validatorOf('4.3.0'), R5: validatorOf('5.0.0') };

const ucum = (value, code) => ({ value, code, system: 'http://unitsofmeasure.org' });
const ABSENT = {
  extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/data-absent-reason', valueCode: 'unknown' }],
};
const holding = (type, value) => ({ resourceType: 'Parameters', parameter: [{ name: 'a', [`value${type}`]: value }] });
const range = (low, high) => holding('Range', { low, high });
const ratioRange = (lowNumerator, highNumerator) => ({
  resourceType: 'Ingredient',
  substance: { strength: [{ presentationRatioRange: { lowNumerator, highNumerator } }] },
});
const appointment = (status) => ({ resourceType: 'Appointment', status, cancelationReason: { text: 'a' } });
const bundle = (members) => ({ resourceType: 'Bundle', type: 'collection', ...members });
const versions = (...pairs) =>
  bundle({
    entry: pairs.map(([id, versionId]) => ({
      fullUrl: `http://a.test/Patient/${id}`,
      resource: { resourceType: 'Patient', id, meta: { versionId } },
    })),
  });
const issues = (...severities) =>
  bundle({ issues: { resourceType: 'OperationOutcome', issue: severities.map((severity) => ({ severity })) } });
const history = (...methods) => bundle({ type: 'history', entry: methods.map((method) => ({ request: { method } })) });
const timing = (...when) => holding('Timing', { repeat: { offset: 30, when } });
const consent = (code) => ({
  resourceType: 'Consent',
  scope: { coding: [{ system: 'http://terminology.hl7.org/CodeSystem/consentscope', code }] },
});
const answered = (...linkIds) => linkIds.map((linkId, at) => ({ linkId, answer: [{ valueInteger: at }] }));
const response = (item) => ({ resourceType: 'QuestionnaireResponse', item });
const count = (written) => JSON.stringify(holding('Count', ucum(0, '1'))).replace(':0', `:${written}`);
const units = (...permittedDataType) => ({
  resourceType: 'ObservationDefinition',
  permittedDataType,
  permittedUnit: [{ code: 'mg' }],
});
const authoritative = { type: 'uri', authoritative: true };

// The level is that without `strict`. With it, a warning is an error.
const CASES = [
  ['app-4', 'R4 R4B', 'nothing', appointment('noshow')],
  ['app-4', 'R4 R4B', 'error', appointment('booked')],
  ['bdl-7', 'R4 R4B R5', 'nothing', versions(['7', '11'], ['71', '1'])],
  ['bdl-7', 'R4 R4B R5', 'error', versions(['7', '1'], ['7', '1'])],
  ['bdl-14', 'R5', 'nothing', history('PUT', 'POST')],
  ['bdl-14', 'R5', 'warning', history('PUT', 'PATCH')],
  ['bdl-16', 'R5', 'nothing', issues('warning', 'information')],
  ['bdl-16', 'R5', 'error', issues('warning', 'error')],
  ['tim-9', 'R4 R4B R5', 'nothing', timing('AC', 'HS')],
  ['tim-9', 'R4 R4B R5', 'error', timing('CM')],
  ['tim-9', 'R4 R4B', 'warning', timing('CM', 'HS')],
  ['rng-2', 'R4 R4B R5', 'nothing', range(ucum(1, 'mg'), ABSENT)],
  ['rng-2', 'R4 R4B R5', 'nothing', range({ _value: ABSENT }, ucum(1, 'mg'))],
  ['rng-2', 'R4 R4B R5', 'nothing', range(ucum(10, 'mg'), ucum(5, 'g'))],
  ['rng-2', 'R4 R4B R5', 'error', range(ucum(5, 'g'), ucum(10, 'mg'))],
  ['rng-2', 'R4 R4B R5', 'error', range({ value: 5, unit: 'drops' }, { value: 2, unit: 'drops' })],
  ['rng-2', 'R5', 'nothing', range(ucum(5, 'g'), ucum(1, 'mL'))],
  ['rng-2', 'R5', 'nothing', range({ value: 5, unit: 'drops' }, { value: 2, unit: 'spoons' })],
  ['rng-2', 'R5', 'nothing', range(ucum(1.2, 'g'), ucum(1, 'g'))],
  ['inv-2', 'R4B', 'nothing', ratioRange(ucum(1, 'mg'), ABSENT)],
  ['inv-2', 'R4B', 'error', ratioRange(ucum(5, 'g'), ucum(10, 'mg'))],
  ['ratrng-2', 'R5', 'nothing', ratioRange(ucum(10, 'mg'), ucum(5, 'g'))],
  ['ratrng-2', 'R5', 'error', ratioRange(ucum(5, 'g'), ucum(10, 'mg'))],
  ['cnt-3', 'R4 R4B R5', 'nothing', count('2')],
  ['cnt-3', 'R4 R4B R5', 'warning', count('2.0')],
  ['cnt-3', 'R4 R4B R5', 'error', count('2.5')],
  ['ppc-2', 'R4 R4B', 'nothing', { ...consent('patient-privacy'), patient: { display: 'a' } }],
  ['ppc-2', 'R4 R4B', 'warning', consent('patient-privacy')],
  ['ppc-3', 'R4 R4B', 'warning', consent('research')],
  ['ppc-4', 'R4 R4B', 'warning', consent('adr')],
  ['ppc-5', 'R4 R4B', 'warning', consent('treatment')],
  ['qrs-2', 'R5', 'nothing', response([...answered('a'), { linkId: 'g', item: answered('b', 'c') }])],
  ['qrs-2', 'R5', 'warning', response([{ linkId: 'g', item: answered('a', 'a') }])],
  ['qrs-2', 'R5', 'warning', response(answered('a', 'a'))],
  [
    'que-12',
    'R4',
    'warning',
    { resourceType: 'Questionnaire', item: [{ enableWhen: [{ question: 'a' }, { question: 'b' }] }] },
  ],
  [
    'ing-1',
    'R4B',
    'warning',
    { resourceType: 'Ingredient', allergenicIndicator: true, substance: { code: { reference: { display: 'a' } } } },
  ],
  ['nsd-3', 'R5', 'warning', { resourceType: 'NamingSystem', uniqueId: [authoritative, authoritative] }],
  ['obd-0', 'R5', 'nothing', units('string', 'Quantity')],
  ['obd-0', 'R5', 'warning', units('string')],
];

test.each(CASES.flatMap(([key, releases, ...rest]) => releases.split(' ').map((release) => [key, release, ...rest])))(
  '%s in %s gives %s (%#)',
  (key, release, level, resource) => {
    const text = typeof resource === 'string' ? resource : JSON.stringify(resource);
    const found = (strict) =>
      VALIDATORS[release]
        .validate(text, { strict })
        .issues.filter(({ message }) => message.includes(key))
        .map(({ rule, severity }) => `${rule} ${severity}`);
    expect([found(false), found(true)]).toEqual(
      level === 'nothing' ? [[], []] : [[`${key} ${level}`], [`${key} error`]],
    );
  },
);
