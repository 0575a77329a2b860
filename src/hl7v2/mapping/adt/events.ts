// Which FHIR event an ADT message is, and which channel takes it.
import { translate } from '../code-tables.js';
import type { Event } from '../conversion.js';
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
export const VISIT_TRIGGERS = 'A01 A02 A03 A04 A05 A06 A07 A08 A11 A12 A13 A21 A22 A35 A38 A44 A45'.split(' ');

export const ADT_TRIGGERS = [...VISIT_TRIGGERS, ...PATIENT_EVENTS.keys()].sort();

export function adtEventOf(reader: FieldReader, trigger: string): Pick<Event, 'code' | 'target'> {
  const patientEvent = PATIENT_EVENTS.get(trigger === 'A08' && !hasVisit(reader) ? 'A31' : trigger);
  return patientEvent === undefined
    ? { code: `ADT^${trigger}`, target: 'visit' }
    : { code: patientEvent, target: 'patient' };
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
