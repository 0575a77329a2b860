// Next of kin (NK1).
import { objectAt, stringAt, type JsonObject } from '../../../fhir/json-value.js';
import type { Segment } from '../../syntax/message.js';
import { addressIn } from '../data-types/addresses.js';
import type { Context } from '../context.js';
import { concept, listOf, TERMINOLOGY } from '../data-types/elements.js';
import type { Field } from '../field.js';
import { allIn, clearsAll, type Group } from '../segment-groups.js';
import { namesIn } from '../data-types/names.js';
import { placeOf, type FieldReader } from '../field-reader.js';
import { telecomsIn } from '../data-types/telecoms.js';

const CONTACT_FIELDS = { name: 2, relationship: 3, address: 4, telecom: 5, gender: 15 };
const CONTACT = 'Patient.contact';

/** The segments are the whole list. Those who are no longer a contact come last. */
export function contactsIn(context: Context, group: Group): JsonObject[] {
  const { reader, times, target } = context;
  const [current, former]: [JsonObject[], JsonObject[]] = [[], []];
  for (const nk1 of allIn(group, 'NK1')) {
    if (clearsAll(reader, nk1, CONTACT)) continue;
    const [contact, end] = [contactIn(context, nk1), reader.one(nk1, 9)];
    const hasEnded = end !== undefined && times.hasEnded(end, 1);
    // The visit profile prohibits the period, without which a former contact would pass for a present one.
    if (contact === undefined ? nk1.field(2).isNull : hasEnded && target === 'visit') deleteOne(reader, nk1, contact);
    else if (contact !== undefined) {
      if (target === 'patient') contact.period = times.period(times.read(reader.one(nk1, 8)), times.read(end), end);
      (hasEnded ? former : current).push(contact);
    }
  }
  return [...current, ...former];
}

/** Deletes a contact by the name that the segment gives, or else by its relationship. */
function deleteOne(reader: FieldReader, nk1: Segment, contact: JsonObject | undefined): void {
  const part = stringAt(objectAt(contact, 'name'), 'text') ?? reader.code('relationship', reader.one(nk1, 3));
  if (part === undefined) return;
  reader.one(nk1, 2)?.takeAll();
  reader.delete(`${CONTACT}:${part}`, placeOf(nk1, contact === undefined ? 2 : 9));
}

/** FHIR allows no contact that is only a relationship, so such an NK1 is left out. */
function contactIn(context: Context, nk1: Segment): JsonObject | undefined {
  const { reader, entries } = context;
  const [name] = namesIn(context, reader.all(nk1, 2), 1);
  const telecom = listOf([
    ...telecomsIn(context, reader.all(nk1, 5)),
    ...telecomsIn(context, reader.all(nk1, 6), 'work'),
  ]);
  const addressField = reader.one(nk1, 4);
  const address = addressField && addressIn(context, addressField);
  if (name === undefined && telecom === undefined && address === undefined) return undefined;
  const relationship = listOf([3, 7].map((number) => relationshipIn(reader, reader.one(nk1, number))));
  const gender = reader.code('sex', reader.one(nk1, 15));
  return entries.from({ relationship, name, telecom, address, gender }, placeOf(nk1), CONTACT_FIELDS);
}

function relationshipIn(reader: FieldReader, field: Field | undefined): JsonObject | undefined {
  const code = reader.code('relationship', field);
  // The one-letter codes are the roles of a contact; the others are relatives.
  if (code !== undefined) return concept(`${TERMINOLOGY}${code.length === 1 ? 'v2-0131' : 'v3-RoleCode'}`, code);
  const text = field?.take(2);
  return text === undefined ? undefined : { text };
}
