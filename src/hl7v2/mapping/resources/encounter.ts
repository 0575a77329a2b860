// The Encounter of PV1, PV2, ROL and DG1.
import type { JsonObject } from '../../../fhir/json-value.js';
import { NOT_SENT } from '../../../fhir/partial-update.js';
import type { Segment } from '../../syntax/message.js';
import type { Context } from '../context.js';
import { concept, listOf, sendersConcept, TERMINOLOGY, unlessEmpty } from '../data-types/elements.js';
import { datedIdentifierOf, numberIn, type AssignedNumber } from '../data-types/identifiers.js';
import { idOf, referenceTo } from '../entries.js';
import type { Field } from '../field.js';
import { placeOf, type FieldReader } from '../field-reader.js';
import { firstIn, type Group } from '../segment-groups.js';
import { isSameNumber } from '../identity.js';
import { metaOf } from '../labels.js';
import { completedFrom, isFileNumber } from '../patient-numbers.js';
import { addDiagnoses } from './diagnoses.js';
import { addFacility } from './organizations.js';
import { addParticipants } from './participants.js';
import { idByNumber, seriesOf, visitIdOf } from './visit-ids.js';
import { addPlaces, classCoding, MOVES, stateOf } from './visit-state.js';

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
const ADMISSION_TYPES = /^[ACELNRU]$/;

export interface Visit {
  trigger: string;
  messageId: string;
  patientId: string;
  protection?: string;
  /** It may hold the number that the visit had before. */
  mrg?: Segment;
}

/** Adds the Encounter, and the one that it takes the place of, if there is one. Gives their ids. */
export function addEncounter(context: Context, group: Group, visit: Visit): string[] {
  const { reader, times, entries, issuer } = context;
  const { trigger, patientId, mrg } = visit;
  const { header } = reader.message;
  const [evn, pv1, pv2] = [reader.message.first('EVN'), firstIn(group, 'PV1'), firstIn(group, 'PV2')];
  const at = { segment: 'PV1', sequence: pv1?.sequence ?? 1 };
  const subject = referenceTo(patientId);
  const series = seriesOf(context, reader.one(pv1, 2)?.peek());
  const isMove = MOVES.includes(trigger);
  // A change of class is also one of series, and the message does not say which the old one was.
  const inMrg = isMove || series === undefined ? visitNumbersIn(reader, mrg, [5, 6]) : [];
  const ownNumbers = visitNumbersIn(reader, pv1, [19, 50]);
  const priorNumbers = completedFrom({ main: inMrg, others: [] }, { main: ownNumbers.slice(0, 1), others: [] }).main;
  const numbers = ownNumbers.length > 0 ? ownNumbers : priorNumbers;
  const accounts = accountsIn(reader, group.pid);
  const marks = { number: numbers[0], series, patientId, start: reader.one(pv1, 44), account: accounts[0] };
  const lastingId = visitIdOf(context, marks);
  if (lastingId === undefined)
    reader.doubt(
      { ...at, field: 19 },
      'The visit has no number and no start, so no other message can name it; send its number',
    );
  const id = lastingId ?? idOf('Encounter', patientId, issuer.endpoint, undefined, visit.messageId);
  const { status, class: coding, period } = stateOf(context, trigger, pv1, (marks.number ?? marks.start) !== undefined);
  if (period !== undefined && pv1 !== undefined) entries.from(period, placeOf(pv1, 44), { end: 45 });
  const eventReason = sendersConcept(reader.one(evn, 4));
  const encounter = {
    resourceType: 'Encounter',
    id,
    meta: undefined as JsonObject | undefined,
    identifier: listOf(numbers.map((number) => datedIdentifierOf(context, number))),
    status,
    class: coding,
    type: listOf([admissionTypeIn(reader.one(pv1, 4, 'Encounter.type'))]),
    serviceType: sendersConcept(reader.one(pv1, 10, 'Encounter.serviceType')),
    priority: sendersConcept(reader.one(pv2, 25, 'Encounter.priority')),
    subject,
    participant: listOf(addParticipants(context, group, trigger)),
    period,
    length: lengthIn(reader.one(pv2, 11, 'Encounter.length')),
    reasonCode: listOf([
      eventReason && { id: 'event', ...eventReason },
      sendersConcept(reader.one(pv2, 3, 'Encounter.reasonCode')),
    ]),
    diagnosis: listOf(addDiagnoses(context, group, id, subject)),
    account: listOf(accounts.map((number) => ({ identifier: datedIdentifierOf(context, number) }))),
    hospitalization: hospitalizationIn(context, trigger, pv1),
    location: listOf(addPlaces(context, trigger, pv1, status)),
    serviceProvider: addFacility(context, reader.one(evn, 7) ?? reader.one(header, 4)),
  };
  encounter.meta = metaOf(reader, visit.protection, times.instant(reader.one(evn, 2)));
  if (!entries.has(id)) entries.add(encounter, at, PV1_FIELDS);

  const [prior] = priorNumbers;
  if (prior === undefined || numbers.some((number) => isSameNumber(number, prior, reader.settings))) return [id];
  const priorId = idByNumber(context, prior, series);
  if (entries.has(priorId)) return [id];
  reader.tag(NOT_SENT, 'Encounter.class');
  const ended = {
    resourceType: 'Encounter',
    id: priorId,
    meta: metaOf(reader, visit.protection),
    identifier: [datedIdentifierOf(context, prior)],
    // A visit that moved goes on under its new number. One that changed its class did take place.
    status: isMove ? 'entered-in-error' : 'finished',
    class: classCoding(undefined),
    subject,
  };
  entries.add(ended, prior.field.at);
  return [id, priorId];
}

function visitNumbersIn(reader: FieldReader, segment: Segment | undefined, fields: number[]): AssignedNumber[] {
  return fields.flatMap((own) =>
    reader.all(segment, own).flatMap((field) => numberIn(field, reader.settings, 'VN') ?? []),
  );
}

function accountsIn(reader: FieldReader, pid: Segment): AssignedNumber[] {
  const fields = reader.all(pid, 18, reader.isPortuguese ? undefined : 'Encounter.account');
  return fields.flatMap((field) => (isFileNumber(reader, field) ? [] : (numberIn(field, reader.settings, 'AN') ?? [])));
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

function hospitalizationIn(context: Context, trigger: string, pv1: Segment | undefined): JsonObject | undefined {
  const { reader } = context;
  const fieldOf = (number: number, child: string): Field | undefined =>
    reader.one(pv1, number, `Encounter.hospitalization.${child}`);
  const ofDischarge = (number: number, child: string): Field | undefined => {
    const field = fieldOf(number, child);
    if (trigger !== 'A13') return field;
    field?.takeAll();
    reader.delete(`Encounter.hospitalization.${child}`, placeOf(reader.message.header, 9));
    return undefined;
  };
  const preAdmission = fieldOf(5, 'preAdmissionIdentifier');
  const number = preAdmission && numberIn(preAdmission, reader.settings, 'VN');
  const destination = ofDischarge(37, 'destination')?.take();
  return unlessEmpty({
    preAdmissionIdentifier: number && datedIdentifierOf(context, number),
    admitSource: sendersConcept(fieldOf(14, 'admitSource')),
    reAdmission: sendersConcept(fieldOf(13, 'reAdmission')),
    dietPreference: listOf([sendersConcept(fieldOf(38, 'dietPreference'))]),
    specialCourtesy: listOf([sendersConcept(fieldOf(16, 'specialCourtesy'))]),
    specialArrangement: listOf([sendersConcept(fieldOf(15, 'specialArrangement'))]),
    destination: destination === undefined ? undefined : { display: destination },
    dischargeDisposition: sendersConcept(ofDischarge(36, 'dischargeDisposition')),
  });
}
