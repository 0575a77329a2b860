// The Encounter of PV1, PV2, ROL and DG1.
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Segment } from '../../syntax/message.js';
import type { Context } from '../context.js';
import { concept, listOf, sendersConcept, TERMINOLOGY, unlessEmpty } from '../data-types/elements.js';
import { idOf, referenceTo } from '../entries.js';
import type { Field } from '../field.js';
import { allIn, firstIn, type Group } from '../groups.js';
import { datedIdentifierOf, keyOf, numberIn, type AssignedNumber } from '../data-types/identifiers.js';
import { metaOf } from '../labels.js';
import { addLocations } from '../data-types/locations.js';
import { addFacility } from './organizations.js';
import { addPractitioners, isPrimaryCare, statesRole } from './practitioners.js';
import { placeOf, type FieldReader } from '../field-reader.js';

const PV1_FIELDS = {
  class: 2,
  location: 3,
  type: 4,
  participant: 7,
  serviceType: 10,
  id: 19,
  identifier: 19,
  period: 44,
};
const PARTICIPANTS = [
  [7, 'ATND'],
  [8, 'REF'],
  [9, 'CON'],
  [17, 'ADM'],
  [52, 'PART'],
] as const;
const PLACES = [
  [3, 'active'],
  [6, 'completed'],
  [11, 'active'],
  [42, 'reserved'],
  [43, 'completed'],
] as const;
const ROLES = new Map([
  ['AD', 'ADM'],
  ['AT', 'ATND'],
  ['CP', 'CON'],
  ['RP', 'REF'],
  ['DI', 'DIS'],
]);
const ADMISSION_TYPES = /^[ACELNRU]$/;

export interface Visit {
  trigger: string;
  messageId: string;
  patientId: string;
  protection?: string;
}

/** Adds the Encounter, and gives its id. */
export function addEncounter(context: Context, group: Group, visit: Visit): string {
  const { reader, times, entries, sender } = context;
  const { header } = reader.message;
  const [evn, pv1, pv2] = [firstIn(group, 'EVN'), firstIn(group, 'PV1'), firstIn(group, 'PV2')];
  const subject = referenceTo(visit.patientId);
  const numbersIn = (segment: Segment | undefined, number: number, type: string): AssignedNumber[] =>
    reader
      .all(segment, number)
      .flatMap((field) => (field.isUntouched ? (numberIn(field, reader.settings, type) ?? []) : []));
  const numbers = [...numbersIn(pv1, 19, 'VN'), ...numbersIn(pv1, 50, 'VN')];
  const sendersClass = reader.one(pv1, 2)?.peek();
  const period = periodOf(context, visit.trigger, pv1, evn);
  if (period !== undefined && pv1 !== undefined) entries.from(period, placeOf(pv1, 44), { end: 45 });
  // SONHO numbers each of its classes apart. With HL7's one-letter classes, a visit keeps its number when it changes class.
  const series = reader.isPortuguese && sendersClass?.length !== 1 ? sendersClass : undefined;
  const start = reader.one(pv1, 44)?.peek();
  const id =
    numbers[0] === undefined
      ? idOf('Encounter', visit.patientId, sender.endpoint, start, start === undefined ? visit.messageId : undefined)
      : idOf('Encounter', keyOf(numbers[0], sender), series);
  const encounter = {
    resourceType: 'Encounter',
    id,
    meta: undefined as JsonObject | undefined,
    identifier: listOf(numbers.map((number) => datedIdentifierOf(context, number))),
    status: statusOf(visit.trigger, reader.isPortuguese && sendersClass === 'URG', period),
    class: classOf(reader, pv1),
    type: listOf([admissionTypeIn(reader.one(pv1, 4, 'Encounter.type'))]),
    serviceType: sendersConcept(reader.one(pv1, 10, 'Encounter.serviceType')),
    priority: sendersConcept(reader.one(pv2, 25, 'Encounter.priority')),
    subject,
    participant: listOf(addParticipants(context, group)),
    period,
    length: lengthIn(reader.one(pv2, 11, 'Encounter.length')),
    reasonCode: listOf([reader.one(evn, 4), reader.one(pv2, 3, 'Encounter.reasonCode')].map(sendersConcept)),
    diagnosis: listOf(allIn(group, 'DG1').map((dg1) => addDiagnosis(context, dg1, id, subject))),
    // PID-18 is still untouched where the Patient did not take it as its file number.
    account: listOf(
      numbersIn(group.pid, 18, 'AN').map((number) => ({ identifier: datedIdentifierOf(context, number) })),
    ),
    hospitalization: hospitalizationIn(context, pv1),
    location: listOf(
      PLACES.map(([number, status]) => {
        const field = reader.one(pv1, number, 'Encounter.location');
        const location = field && addLocations(context, field);
        return field && location && entries.from({ location, status }, field.at);
      }),
    ),
    serviceProvider: addFacility(context, reader.one(evn, 7) ?? reader.one(header, 4)),
  };
  encounter.meta = metaOf(reader, visit.protection, times.instant(reader.one(evn, 2)));
  entries.add(encounter, { segment: 'PV1', sequence: pv1?.sequence ?? 1 }, PV1_FIELDS);
  return id;
}

/** The event decides, as senders leave old values in PV1. Only an update says nothing by itself. */
function statusOf(trigger: string, isEmergency: boolean, period: JsonObject | undefined): string {
  if (trigger === 'A03' || (trigger === 'A08' && period?.end !== undefined)) return 'finished';
  if (trigger === 'A11') return 'cancelled';
  if (trigger === 'A12') return 'entered-in-error';
  return trigger === 'A08' && isEmergency ? 'triaged' : 'in-progress';
}

function classOf(reader: FieldReader, pv1: Segment | undefined): JsonObject {
  const field = reader.one(pv1, 2);
  const code = reader.code('patientClass', field, 1, 'the class of the visit is unknown');
  if (code !== undefined) return { system: `${TERMINOLOGY}${code.length === 1 ? 'v2-0004' : 'v3-ActCode'}`, code };
  if (field?.peek() === undefined) {
    const at = { segment: 'PV1', sequence: pv1?.sequence ?? 1, field: 2 };
    reader.warn(
      101,
      at,
      'The patient class is missing, so the class of the visit is unknown; send one, such as I or E',
    );
  }
  return { system: `${TERMINOLOGY}v3-NullFlavor`, code: 'UNK' };
}

function periodOf({ reader, times }: Context, trigger: string, pv1?: Segment, evn?: Segment): JsonObject | undefined {
  const start = times.read(reader.one(pv1, 44, 'Encounter.period.start'));
  const given = reader.one(pv1, 45, 'Encounter.period.end');
  // A cancelled discharge often still has the time of that discharge.
  if (trigger === 'A13') return times.period(start, undefined, undefined);
  const end = given ?? (trigger === 'A03' ? (reader.one(evn, 6) ?? reader.one(evn, 2)) : undefined);
  return times.period(start, times.read(end), end);
}

function admissionTypeIn(field: Field | undefined): JsonObject | undefined {
  const code = field?.peek();
  if (code === undefined || !ADMISSION_TYPES.test(code)) return sendersConcept(field);
  field?.take();
  return { ...concept(`${TERMINOLOGY}v2-0007`, code), text: field?.take(2) };
}

function lengthIn(field: Field | undefined): JsonObject | undefined {
  if (!/^\d{1,5}$/.test(field?.peek() ?? '')) return undefined;
  return { value: Number(field?.take()), unit: 'days', system: 'http://unitsofmeasure.org', code: 'd' };
}

function addParticipants(context: Context, group: Group): JsonObject[] {
  const { reader, times } = context;
  const people = (fields: readonly Field[], type: JsonObject | undefined, period?: JsonObject): JsonObject[] =>
    addPractitioners(context, fields).map((individual) => ({ type: type && [type], period, individual }));
  const typeOf = (code: string): JsonObject => concept(`${TERMINOLOGY}v3-ParticipationType`, code);
  const pv1 = firstIn(group, 'PV1');
  const participants: JsonObject[] = [];
  for (const [number, code] of PARTICIPANTS) {
    const fields = reader.all(pv1, number, 'Encounter.participant');
    if (fields.length > 0) participants.push(...people(fields, typeOf(code)));
  }
  participants.push(...people(reader.all(firstIn(group, 'PV2'), 13, 'Encounter.participant'), typeOf('REF')));
  for (const rol of allIn(group, 'ROL')) {
    const isNamed = reader.all(rol, 4).some((field) => (field.peek(1) ?? field.peek(2)) !== undefined);
    if (!isNamed || isPrimaryCare(reader, rol) || !statesRole(reader, rol)) continue;
    const [role, end] = [reader.one(rol, 3), reader.one(rol, 6)];
    const code = ROLES.get(role?.peek() ?? '');
    if (code !== undefined) role?.takeAll();
    const period = times.period(times.read(reader.one(rol, 5)), times.read(end), end);
    participants.push(...people(reader.all(rol, 4), code === undefined ? sendersConcept(role) : typeOf(code), period));
  }
  return participants;
}

function addDiagnosis(
  { reader, entries }: Context,
  dg1: Segment,
  visitId: string,
  subject: JsonObject,
): JsonObject | undefined {
  // DG1-21 is D when the sender withdraws the diagnosis.
  if (reader.one(dg1, 21)?.peek() === 'D') return undefined;
  const coded = sendersConcept(reader.one(dg1, 3));
  const code = unlessEmpty({ coding: coded?.coding, text: coded?.text ?? reader.one(dg1, 4)?.take() });
  if (code === undefined) return undefined;
  const condition = { resourceType: 'Condition', id: idOf('Condition', visitId, JSON.stringify(code)), code, subject };
  const rank = reader.one(dg1, 15);
  return {
    condition: entries.add(condition, placeOf(dg1), { code: 3 }),
    use: sendersConcept(reader.one(dg1, 6)),
    rank: /^0?[1-9]\d?$/.test(rank?.peek() ?? '') ? Number(rank?.take()) : undefined,
  };
}

function hospitalizationIn(context: Context, pv1: Segment | undefined): JsonObject | undefined {
  const { reader } = context;
  const coded = (number: number): JsonObject | undefined =>
    sendersConcept(reader.one(pv1, number, 'Encounter.hospitalization'));
  const preAdmission = reader.one(pv1, 5);
  const number = preAdmission && numberIn(preAdmission, reader.settings, 'VN');
  const destination = reader.one(pv1, 37)?.take();
  return unlessEmpty({
    preAdmissionIdentifier: number && datedIdentifierOf(context, number),
    admitSource: coded(14),
    reAdmission: coded(13),
    dietPreference: listOf([coded(38)]),
    specialCourtesy: listOf([coded(16)]),
    specialArrangement: listOf([coded(15)]),
    destination: destination === undefined ? undefined : { display: destination },
    dischargeDisposition: coded(36),
  });
}
