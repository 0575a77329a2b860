// Small FHIR elements, and the URLs in them.
import type { JsonObject, JsonValue } from '../../../fhir/json-value.js';
import type { Field } from '../field.js';

export const TERMINOLOGY = 'http://terminology.hl7.org/CodeSystem/';
export const HL7_EXTENSIONS = 'http://hl7.org/fhir/StructureDefinition/';
export const ADMIN_EXTENSIONS = 'http://example.com/fhir/hl7pt/StructureDefinition/';
export const VISIT_EXTENSIONS = 'https://hl7.pt/fhir/patient-visit/StructureDefinition/';
export const INE = 'http://www.ine.pt';

const CODING_SYSTEMS = new Map([
  ['I10', 'http://hl7.org/fhir/sid/icd-10'],
  ['I10C', 'http://hl7.org/fhir/sid/icd-10-cm'],
  ['I9C', 'http://hl7.org/fhir/sid/icd-9-cm'],
  ['SCT', 'http://snomed.info/sct'],
]);

/** The items that exist, or nothing: FHIR allows no empty list. */
export function listOf<Item extends JsonValue>(items: readonly (Item | undefined)[]): Item[] | undefined {
  const list = items.filter((item) => item !== undefined);
  return list.length > 0 ? list : undefined;
}

/** The element, or nothing when none of its children exists. */
export function unlessEmpty(element: JsonObject): JsonObject | undefined {
  for (const key in element) if (element[key] !== undefined) return element;
  return undefined;
}

export function concept(system: string, code: string): JsonObject {
  return { coding: [{ system, code }] };
}

/** Stands in for a required element that the message does not give. */
export function unknownValue(): JsonObject {
  return { extension: [{ url: `${HL7_EXTENSIONS}data-absent-reason`, valueCode: 'unknown' }] };
}

/** A coded field as the sender wrote it. A local code has no system, so that nobody takes it for a standard one. */
export function sendersConcept(field: Field | undefined): JsonObject | undefined {
  if (field === undefined) return undefined;
  const [code, text] = [field.take(1)?.replace(/\s+/g, ' '), field.take(2)];
  if (code === undefined) return text === undefined ? undefined : { text };
  const system = /^[\w.]+$/.test(code) ? CODING_SYSTEMS.get(field.peek(3) ?? '') : undefined;
  if (system !== undefined) field.take(3);
  return { coding: [{ system, code }], text };
}
