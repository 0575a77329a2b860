// Next of kin (NK1).
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Segment } from '../../syntax/message.js';
import { addressIn } from '../data-types/addresses.js';
import type { Context } from '../context.js';
import { concept, listOf, TERMINOLOGY } from '../data-types/elements.js';
import type { Field } from '../field.js';
import { namesIn } from '../data-types/names.js';
import { placeOf, type FieldReader } from '../field-reader.js';
import { telecomsIn } from '../data-types/telecoms.js';

const CONTACT_FIELDS = { name: 2, relationship: 3, address: 4, telecom: 5, gender: 15 };

/** FHIR allows no contact that is only a relationship, so such an NK1 is left out. */
export function contactIn(context: Context, nk1: Segment): JsonObject | undefined {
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
