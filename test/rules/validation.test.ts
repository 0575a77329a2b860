import { createValidator } from '../../src/index.js';
import { folderOf } from '../support/validation.js';
import { severityOf } from './case.js';
import { validationCases } from './validation-cases.js';

const validators = new Map();

/** Cases with the same definitions share a validator, as making one takes longer than a case. */
function validatorFor({ fhirVersion = '4.0.1', definitions }) {
  const key = JSON.stringify([fhirVersion, definitions]);
  if (!validators.has(key))
    validators.set(key, createValidator({ fhirVersion, packages: definitions ? [folderOf(definitions)] : [] }));
  return validators.get(key);
}

test.each(validationCases.map((own) => [own.rule, own.when, own]))('%s: %s', async (rule, _, own) => {
  const { at, bad, good, input = (value) => value, definitions: [first] = [], options, besides = [] } = own;
  const validator = await validatorFor(own);
  const profiles = first?.kind === 'resource' ? [first.url] : [];
  const issuesOf = (value, strict) => {
    const made = input(value);
    const text = typeof made === 'string' || ArrayBuffer.isView(made) ? made : JSON.stringify(made);
    const { issues } = validator.validate(text, { profiles, strict, ...options });
    // Strict validation adds FHIR's advice, such as to have a narrative.
    return issues.filter((issue) => (strict ? issue.rule === rule : !besides.includes(issue.rule)));
  };

  for (const strict of [false, true]) {
    expect(issuesOf(bad, strict)).toMatchObject([
      { rule, severity: severityOf(rule, strict, own.isStrictOnly), expression: at },
    ]);
    expect(issuesOf(good, strict)).toEqual([]);
  }
});
