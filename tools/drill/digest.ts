import { hash } from 'node:crypto';

/** Stands for a text in comparisons, so that a long drill need not keep every body. */
export function digestOf(text: string | Buffer): string {
  return hash('sha1', text, 'base64');
}

/** Starts the numbers of the patients that are sent in HL7 v2. */
export const V2_PREFIX = 'V';

export interface PatientFacts {
  identifier?: { value?: string }[];
  name?: { family?: string; given?: string[] }[];
  gender?: string;
  birthDate?: string;
}

/** A Patient sent as FHIR must arrive byte for byte. The sender of one in v2 knows only the facts that it gave. */
export function digestOfPatient(json: string): string {
  const { identifier, name, gender, birthDate } = JSON.parse(json) as PatientFacts;
  const number = identifier?.[0]?.value;
  if (number?.startsWith(V2_PREFIX) !== true) return digestOf(json);
  return digestOf(JSON.stringify([number, name?.[0]?.family, name?.[0]?.given, gender, birthDate]));
}
