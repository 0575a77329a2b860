// Small FHIR elements, and the URLs in them.
import type { JsonObject, JsonValue } from '../../../fhir/json-value.js';
import type { Field } from '../field.js';

export const TERMINOLOGY = 'http://terminology.hl7.org/CodeSystem/';
export const HL7_EXTENSIONS = 'http://hl7.org/fhir/StructureDefinition/';
export const ADMIN_EXTENSIONS = 'http://example.com/fhir/hl7pt/StructureDefinition/';
export const VISIT_EXTENSIONS = 'https://hl7.pt/fhir/patient-visit/StructureDefinition/';
export const INE = 'http://www.ine.pt';

/** By the names of HL7 table 0396, and those that senders write in their place. */
const CODING_SYSTEMS = new Map(
  Object.entries({
    'http://hl7.org/fhir/sid/icd-10': ['I10', 'ICD10'],
    'http://hl7.org/fhir/sid/icd-10-cm': ['I10C', 'I10CM', 'ICD10CM'],
    'http://hl7.org/fhir/sid/icd-9-cm': ['I9C', 'I9CM', 'I9CDX', 'ICD9CM'],
    'http://snomed.info/sct': ['SCT', 'SNOMEDCT'],
  }).flatMap(([url, names]) => names.map((name) => [name, url])),
);

export function codingSystemNamed(name: string | undefined): string | undefined {
  return name === undefined ? undefined : CODING_SYSTEMS.get(name.toUpperCase().replace(/[-_ ]/g, ''));
}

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

/**
 * A coded field as the sender wrote it, with its second coding. A local code has no system, so that nobody takes it for a
 * standard one. `method` is a field that names the system where this one does not.
 */
export function sendersConcept(field: Field | undefined, method?: Field): JsonObject | undefined {
  if (field === undefined) return undefined;
  const first = field.peek(3) === undefined ? codingIn(field, 1, method, 1) : codingIn(field, 1, field, 3);
  const second = codingIn(field, 4, field, 6);
  return unlessEmpty({ coding: listOf([first, second && { ...second, display: field.take(5) }]), text: field.take(2) });
}

function codingIn(field: Field, at: number, naming: Field | undefined, nameAt: number): JsonObject | undefined {
  const code = field.take(at)?.replace(/\s+/g, ' ');
  if (code === undefined) return undefined;
  const system = /^[\w.]+$/.test(code) ? codingSystemNamed(naming?.peek(nameAt)) : undefined;
  if (system !== undefined) naming?.take(nameAt);
  return { system, code };
}
