// The staff of a visit, from PV1, PV2 and ROL.
import type { JsonObject } from '../../../fhir/json-value.js';
import { ADDED } from '../../../fhir/partial-update.js';
import type { Context } from '../context.js';
import { concept, sendersConcept, TERMINOLOGY } from '../data-types/elements.js';
import type { Field } from '../field.js';
import { placeOf } from '../field-reader.js';
import { allIn, firstIn, type Group } from '../segment-groups.js';
import { addPractitioners, endsRole, isPrimaryCare, practitionerIdsIn } from './practitioners.js';

const PARTICIPANT = 'Encounter.participant';
const FIELDS = [
  ['PV1', 7, 'ATND'],
  ['PV1', 8, 'REF'],
  ['PV1', 9, 'CON'],
  ['PV1', 17, 'ADM'],
  ['PV1', 52, 'PART'],
  ['PV2', 13, 'REF'],
] as const;
const ROLES = new Map([
  ['AD', 'ADM'],
  ['AT', 'ATND'],
  ['CP', 'CON'],
  ['RP', 'REF'],
  ['DI', 'DIS'],
]);

const SOLE_ROLES = ['ATND', 'ADM', 'DIS'];

const typeOf = (code: string): JsonObject => concept(`${TERMINOLOGY}v3-ParticipationType`, code);

export function addParticipants(context: Context, group: Group, trigger: string): JsonObject[] {
  const { reader, times } = context;
  const people = (fields: readonly Field[], type: JsonObject | undefined, period?: JsonObject): JsonObject[] =>
    addPractitioners(context, fields).map((individual) => ({ type: type && [type], period, individual }));
  const participants = FIELDS.flatMap(([segment, number, code]) => {
    const fields = reader.all(
      firstIn(group, segment),
      number,
      code === 'ATND' ? PARTICIPANT : `${PARTICIPANT}:${code}`,
    );
    return fields.length === 0 ? [] : people(fields, typeOf(code));
  });
  if (trigger === 'A13') reader.delete(`${PARTICIPANT}:DIS`, placeOf(reader.message.header, 9));
  for (const rol of allIn(group, 'ROL')) {
    const fields = reader.all(rol, 4);
    if (fields.every((field) => (field.peek(1) ?? field.peek(2)) === undefined) || isPrimaryCare(reader, rol)) continue;
    const [role, end] = [reader.one(rol, 3), reader.one(rol, 6)];
    const code = ROLES.get(role?.peek() ?? '');
    if (code !== undefined) role?.takeAll();
    if (endsRole(reader, rol) || (trigger === 'A13' && code === 'DIS')) {
      for (const id of practitionerIdsIn(context, fields))
        reader.delete(`${PARTICIPANT}:${code ?? role?.take() ?? ''}/${id}`, placeOf(rol, 2));
      continue;
    }
    const period = times.period(times.read(reader.one(rol, 5)), times.read(end), end);
    // A role that has ended replaces nobody. Nor does a further holder of one that several can have.
    const isAdded = reader.one(rol, 2)?.peek() === 'AD' && !SOLE_ROLES.includes(code ?? '');
    if (isAdded || (end !== undefined && times.hasEnded(end, 1)))
      reader.tag(ADDED, code === 'ATND' ? PARTICIPANT : `${PARTICIPANT}:${code ?? role?.peek() ?? 'other'}`);
    participants.push(...people(fields, code === undefined ? sendersConcept(role) : typeOf(code), period));
  }
  return participants;
}
