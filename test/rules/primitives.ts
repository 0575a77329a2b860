import { cases, observation, patient, xml } from './case.js';

const xmlResult = (content) => xml('Observation', `<status value="final"/><code><text value="x"/></code>${content}`);
const effective = (effectiveDateTime) => observation({ effectiveDateTime });
const R5 = { fhirVersion: '5.0.0' };

export const primitives = [
  ...cases(
    'primitive-format',
    { at: 'Observation.effective.ofType(dateTime)', input: effective },
    {
      'an offset on a date in R4': { bad: '2026-03-02+01:00', good: '2026-03-02' },
      'an offset on a day that does not exist in R5': { ...R5, bad: '2026-02-30+01:00', good: '2026-03-02+01:00' },
      'too large an offset on a month in R5': { ...R5, bad: '2026-03-15:00', good: '2026-03-05:00' },
      'ten digits after the seconds in R5': {
        ...R5,
        isStrictOnly: true,
        bad: '2026-03-02T10:00:00.1234567891Z',
        good: '2026-03-02T10:00:00.123456789Z',
      },
    },
  ),
  ...cases(
    'primitive-format',
    { at: 'Observation.value.ofType(integer)', input: (value) => xmlResult(`<valueInteger value="${value}"/>`) },
    {
      'a plus sign in R4': { bad: '+2', good: '2' },
      'a plus sign on zero in R5': { ...R5, bad: '+0', good: '+2' },
    },
  ),
  ...cases(
    'primitive-format',
    { isStrictOnly: true, bad: ' ' },
    {
      'base64 that is only white space': {
        at: 'Binary.data',
        input: (data) => ({ resourceType: 'Binary', contentType: 'text/plain', data }),
        good: ' QUJD ',
      },
      'a string that is only white space in XML': {
        at: 'Observation.value.ofType(string)',
        input: (value) => xmlResult(`<valueString value="${value}"/>`),
        good: ' A',
      },
      'markdown that is only white space in XML': {
        at: 'Observation.note[0].text',
        input: (value) => xmlResult(`<note><text value="${value}"/></note>`),
        good: ' A',
      },
    },
  ),
  ...cases(
    'primitive-format',
    {},
    {
      'a day that does not exist': {
        at: 'Patient.birthDate',
        input: (birthDate) => patient({ birthDate }),
        bad: '2023-02-29',
        good: '2024-02-29',
      },
      'empty text': { at: 'Patient.name[0].text', input: (text) => patient({ name: [{ text }] }), bad: '', good: 'A' },
      'a wrong boolean in XML': {
        at: 'Patient.active',
        input: (value) => `<Patient xmlns="http://hl7.org/fhir"><active value="${value}"/></Patient>`,
        bad: 'yes',
        good: 'true',
      },
    },
  ),
  ...cases(
    'primitive-text',
    { at: 'Patient.name[0].text', input: (text) => patient({ name: [{ text }] }) },
    {
      'only white space': { bad: ' ', good: ' A' },
      'a control character': { bad: 'A\u0007B', good: 'A\tB' },
    },
  ),
];
