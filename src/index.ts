export type { Digits, FhirDocument, Format, Path, ReadFault, Reading, Span } from './fhir/document.js';
export type { Issue, Severity } from './fhir/issue.js';
export type { JsonObject, JsonValue } from './fhir/json-value.js';
export type { ReadOptions } from './fhir/read-document.js';
export type { FhirVersion } from './fhir/versions.js';
export type { TestResult } from './validation/fhirpath/evaluator.js';
export type { Defect } from './validation/guide-defects.js';
export { createValidator } from './validation/validator.js';
export type { ValidateOptions, ValidationResult, Validator, ValidatorOptions } from './validation/validator.js';
