import { hash } from 'node:crypto';

/** Stands for a text in comparisons, so that a long drill need not keep every body. */
export function digestOf(text: string | Buffer): string {
  return hash('sha1', text, 'base64');
}

/** Starts the numbers of the patients that are sent in HL7 v2. */
export const V2_PREFIX = 'V';

export interface Patient {
  resourceType: 'Patient';
  id: string;
  meta?: object;
  identifier?: { value?: string }[];
  link?: { other: { reference: string } }[];
}

export function numberOf(patient: Patient): string {
  return patient.identifier?.[0]?.value ?? '';
}

/** The same for the same content, in whatever order the keys are. */
export function digestOfContent(content: object): string {
  const sorted = (_key: string, value: unknown): unknown =>
    typeof value === 'object' && value !== null && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).sort(([one], [other]) => (one < other ? -1 : 1)))
      : value;
  return digestOf(JSON.stringify(content, sorted));
}

/**
 * A Patient sent as FHIR must arrive byte for byte. The sender of one in v2 knows neither its id nor the gateway's marks,
 * whose effect shows in the final record.
 */
export function digestOfDelivered(json: string): string {
  const patient = JSON.parse(json) as Patient;
  if (!numberOf(patient).startsWith(V2_PREFIX)) return digestOf(json);
  const meta = Object.entries(patient.meta ?? {}).filter(([key]) => key !== 'source' && key !== 'tag');
  return digestOfContent({ ...patient, id: undefined, meta: meta.length > 0 ? Object.fromEntries(meta) : undefined });
}
