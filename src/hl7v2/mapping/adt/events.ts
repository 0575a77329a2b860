// Which FHIR event a v2 message is, and which channel takes it.
import { translate } from '../code-tables.js';
import type { Target } from '../conversion.js';
import type { FieldReader } from '../field-reader.js';

const PATIENT_EVENTS = new Map([
  ['A28', 'PATIENT_NEW'],
  ['A31', 'PATIENT_UPDATE'],
  ['A40', 'PATIENT_MERGE'],
  ['A34', 'PATIENT_MERGE'],
  ['A47', 'PATIENT_MERGE'],
  ['A24', 'PATIENT_LINK'],
  ['A37', 'PATIENT_UNLINK'],
]);
const VISIT_TRIGGERS = 'A01 A02 A03 A04 A05 A06 A07 A08 A11 A12 A13 A21 A22 A35 A38 A44 A45'.split(' ');

export const TRIGGERS = [...VISIT_TRIGGERS, ...PATIENT_EVENTS.keys()].sort();

export interface Event {
  type?: string;
  trigger?: string;
  /** The FHIR event, or MSH-9 where there is none. */
  code?: string;
  /** Missing for an event that has no mapping. */
  target?: Target;
}

export interface Focus {
  /** Set where the content shows the event to be another than its trigger says. */
  event?: string;
  /** The ids of the header's focus. */
  ids: string[];
  /** The ids of the Patients. */
  patientIds: string[];
  protection?: string;
}

export function eventOf(reader: FieldReader): Event {
  const { message } = reader;
  const field = reader.one(message.header, 9);
  // Some senders join the two parts with an underscore or a space, and the oldest give the trigger only in EVN.
  const [type, joined] = field?.peek(1)?.toUpperCase().split(/[_ ]/, 2) ?? [];
  const trigger = (field?.peek(2) ?? joined ?? reader.one(message.first('EVN'), 1)?.peek())?.toUpperCase();
  if (type === undefined || trigger === undefined) return { type, code: type };
  const code = `${type}^${trigger}`;
  if (type !== 'ADT') return { type, trigger, code };
  const patientEvent = PATIENT_EVENTS.get(trigger === 'A08' && !hasVisit(reader) ? 'A31' : trigger);
  if (patientEvent !== undefined) return { type, trigger, code: patientEvent, target: 'patient' };
  return { type, trigger, code, target: VISIT_TRIGGERS.includes(trigger) ? 'visit' : undefined };
}

/** Many senders fill the class, which is required, also in an update that is only about the person. */
function hasVisit(reader: FieldReader): boolean {
  const pv1 = reader.message.first('PV1');
  const patientClass = reader.one(pv1, 2)?.peek();
  if (patientClass !== undefined && saysNoVisit(reader, patientClass)) return false;
  const isFilled = (number: number): boolean =>
    reader.all(pv1, number).some(({ value }) => !value.isEmpty && !value.isNull);
  if (patientClass === undefined) return [3, 19, 44].some(isFilled);
  const afterClass = Array.from({ length: (pv1?.fieldCount ?? 0) - 2 }, (_, at) => at + 3);
  return afterClass.some(isFilled) || reader.message.first('DG1') !== undefined;
}

/** The class N, "not applicable", is how a message about the person alone fills its PV1. */
export function saysNoVisit({ settings }: FieldReader, patientClass: string): boolean {
  return translate('patientClass', patientClass, settings.codes) === 'N';
}
