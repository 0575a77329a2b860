// Builds each patient's record from what the consumers stored, as a registry would: with `applyUpdate`, refusing stale data.
import { applyUpdate } from '../../src/consumer/updates/apply-update.js';
import { digestOf, digestOfContent, numberOf, V2_PREFIX, type Patient } from './digest.js';
import type { Handled } from './record-checker.js';

/** One Patient of a delivery, as a consumer stored it. */
export type Write = [messageId: string, sequence: number, json: string];

const SEVERAL_RECORDS = 'several records';

/** `writes` are in the order in which the consumers made them. */
export function recordsFrom(writes: Iterable<Write>): Pick<Handled, 'records' | 'written'> {
  const stored = new Map<string, { sequence: number; patient: Patient }>();
  const written = new Map<string, string[]>();
  for (const [messageId, sequence, json] of writes) {
    const patient = JSON.parse(json) as Patient;
    const number = numberOf(patient);
    written.set(number, [...(written.get(number) ?? []), messageId]);
    // The gateway must give a v2 patient one id. The drill's FHIR sender makes a new one each time.
    const key = number.startsWith(V2_PREFIX) ? `urn:uuid:${patient.id}` : number;
    const earlier = stored.get(key);
    if (earlier === undefined || sequence > earlier.sequence)
      stored.set(key, { sequence, patient: applyUpdate(earlier?.patient, patient) });
  }
  const numbers = new Map([...stored].map(([key, { patient }]) => [key, numberOf(patient)]));
  const records = new Map<string, string>();
  for (const { patient } of stored.values()) {
    const number = numberOf(patient);
    records.set(number, records.has(number) ? SEVERAL_RECORDS : digestOfRecord(patient, numbers));
  }
  return { records, written };
}

/** The model knows no ids, so each reference becomes the number of the patient that it leads to. */
function digestOfRecord(patient: Patient, numbers: ReadonlyMap<string, string>): string {
  if (!numberOf(patient).startsWith(V2_PREFIX)) return digestOf(JSON.stringify(patient));
  const link = patient.link
    ?.map((own) => ({ ...own, other: { ...own.other, reference: numbers.get(own.other.reference) ?? 'nobody' } }))
    .sort((one, other) => (one.other.reference < other.other.reference ? -1 : 1));
  return digestOfContent({ ...patient, id: undefined, link });
}
