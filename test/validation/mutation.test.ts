import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { createValidator } from '../../src/index.js';
import { example, PT } from '../support/messages.js';
import { mutatedBytes, mutatedTree } from '../support/mutations.js';

const packages = ['patient-admin', 'core', 'visit'].map((name) =>
  fileURLToPath(new URL(`../../profiles/${name}`, import.meta.url)),
);
const validator = await createValidator({ fhirVersion: '4.0.1', packages });
const profilesByType = new Map([
  ['Patient', [`${PT}Patient-Pt`, 'https://hl7.pt/fhir/patient-visit/StructureDefinition/PTPatient']],
  ['DiagnosticReport', ['http://hl7.pt/fhir/core/StructureDefinition/PTDiagnosticReportLaboratory']],
]);
const samples = ['patient-admin/patient-new', 'core/lab-report', 'visit/admission'].map((name) =>
  JSON.stringify(example(name)),
);

test.each([
  ['the JSON tree', mutatedTree(samples)],
  ['JSON and XML bytes', mutatedBytes([...samples, ...samples.map((sample) => validator.convert(sample, 'xml'))])],
])('no mutation of %s makes the validator throw', (_, input) => {
  const property = fc.property(input, fc.boolean(), (mutated, strict) => {
    const { valid, issues } = validator.validate(mutated, { profilesByType, strict });
    expect(valid).toBe(issues.every(({ severity }) => severity !== 'error'));
  });
  fc.assert(property, { seed: 4, numRuns: 2000 });
});
