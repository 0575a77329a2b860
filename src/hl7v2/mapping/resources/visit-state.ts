// Where a visit stands after an event: its status, class, period and places.
import type { JsonObject } from '../../../fhir/json-value.js';
import { NOT_SENT } from '../../../fhir/partial-update.js';
import type { Segment } from '../../syntax/message.js';
import type { Context } from '../context.js';
import { TERMINOLOGY } from '../data-types/elements.js';
import { addLocations } from '../data-types/locations.js';
import type { Time } from '../data-types/times.js';
import type { Field } from '../field.js';
import { placeOf } from '../field-reader.js';

/** These events decide the status, as senders leave old values in PV1. The others say nothing of it. */
const STATUSES = new Map([
  ['A01', 'in-progress'],
  ['A03', 'finished'],
  ['A04', 'in-progress'],
  ['A05', 'planned'],
  ['A11', 'cancelled'],
  ['A13', 'in-progress'],
  ['A21', 'onleave'],
  ['A22', 'in-progress'],
  ['A38', 'cancelled'],
]);
const IMPLIED_CLASSES = new Map([
  ['A06', 'IMP'],
  ['A07', 'AMB'],
]);
export const MOVES = ['A35', 'A44', 'A45'];
/** The other places of PV1. `id` is the element's, and tells them apart where the status does not. */
const OTHER_PLACES = [
  { number: 6, status: 'completed', id: 'prior' },
  { number: 11, status: 'active', id: 'temporary' },
  { number: 42, status: 'reserved', id: 'pending' },
  { number: 43, status: 'completed', id: 'prior-temporary' },
];

export interface VisitState {
  status: string;
  class: JsonObject;
  period?: JsonObject;
}

/** `isNamed` is false for a visit that has neither a number nor a start, and so may not be one that exists. */
export function stateOf(context: Context, trigger: string, pv1: Segment | undefined, isNamed: boolean): VisitState {
  const { reader, times } = context;
  const coding = classOf(context, trigger, pv1);
  const start = times.ofEvent(reader.one(pv1, 44, 'Encounter.period.start'));
  const { end, field } = endOf(context, trigger, pv1);
  const period = times.period(start, end, field);
  const isPreadmission = coding.code === 'PRENC';
  const state = (status: string): VisitState => ({ status, class: coding, period });
  if (isPreadmission && (trigger === 'A04' || (trigger === 'A01' && times.isFuture(start)))) return state('planned');
  const stated = trigger === 'A08' && period?.end !== undefined ? 'finished' : STATUSES.get(trigger);
  if (stated !== undefined) return state(stated);

  reader.tag(NOT_SENT, 'Encounter.status');
  if (period?.end !== undefined) return state('finished');
  if (MOVES.includes(trigger) || (trigger === 'A08' && !isNamed)) return state('unknown');
  if (isPreadmission && trigger === 'A08') return state('planned');
  const isTriage = trigger === 'A08' && reader.isPortuguese && reader.one(pv1, 2)?.peek() === 'URG';
  return state(isTriage ? 'triaged' : 'in-progress');
}

export function classCoding(code: string | undefined): JsonObject {
  if (code === undefined) return { system: `${TERMINOLOGY}v3-NullFlavor`, code: 'UNK' };
  return { system: `${TERMINOLOGY}${code.length === 1 ? 'v2-0004' : 'v3-ActCode'}`, code };
}

function classOf({ reader }: Context, trigger: string, pv1: Segment | undefined): JsonObject {
  const field = reader.one(pv1, 2);
  const given = reader.code('patientClass', field, 1, 'the class of the visit is unknown');
  const code = given ?? IMPLIED_CLASSES.get(trigger);
  if (code === undefined) reader.tag(NOT_SENT, 'Encounter.class');
  if (code === undefined && field?.peek() === undefined) {
    const at = { segment: 'PV1', sequence: pv1?.sequence ?? 1, field: 2 };
    const text = 'The patient class is missing, so the class of the visit is unknown; send one, such as I or E';
    reader.warn(101, at, text);
  }
  return classCoding(code);
}

function endOf({ reader, times }: Context, trigger: string, pv1: Segment | undefined): { end?: Time; field?: Field } {
  const field = reader.one(pv1, 45, 'Encounter.period.end');
  if (trigger === 'A13') {
    // A cancelled discharge often still has the time of that discharge.
    field?.takeAll();
    reader.delete('Encounter.period.end', placeOf(reader.message.header, 9));
    return {};
  }
  const end = times.ofEvent(field);
  if (trigger === 'A03') {
    if (end !== undefined) return { end, field };
    const evn = reader.message.first('EVN');
    const ofEvent = reader.one(evn, 6) ?? reader.one(evn, 2);
    return { end: times.ofEvent(ofEvent), field: ofEvent };
  }
  if (field === undefined || !times.isFuture(end)) return { end, field };
  reader.doubt(
    field.at,
    'The end lies after the message was sent, so the visit goes on; send an expected end in PV2-9',
  );
  return {};
}

export function addPlaces(context: Context, trigger: string, pv1: Segment | undefined, status: string): JsonObject[] {
  const { reader, entries } = context;
  const present = {
    number: 3,
    status: status === 'planned' || trigger === 'A38' ? 'planned' : 'active',
    id: undefined,
  };
  return [present, ...OTHER_PLACES].flatMap(({ number, status: own, id }) => {
    const part = id === undefined ? 'Encounter.location' : `Encounter.location:${id}`;
    const field = reader.one(pv1, number, part);
    // The place of a transfer that did not happen is no part of the visit, but a route for that ward must see it.
    const isCancelled = trigger === 'A12' && id === 'prior';
    if (isCancelled) reader.delete(part, placeOf(reader.message.header, 9));
    const location = field && addLocations(context, field);
    return field && location
      ? [entries.from({ id: isCancelled ? 'cancelled' : id, location, status: own }, field.at)]
      : [];
  });
}
