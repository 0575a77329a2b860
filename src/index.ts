export type { Issue, Severity } from './fhir/issue.js';
export type { FhirVersion } from './fhir/versions.js';
export type { Defect } from './validation/guide-defects.js';
export { createValidator } from './validation/validator.js';
export type { ValidateOptions, ValidationResult, Validator, ValidatorOptions } from './validation/validator.js';
