// Addresses (XAD).
import type { JsonObject } from '../../../fhir/json-value.js';
import { translate } from '../code-tables.js';
import type { Context } from '../context.js';
import { ADMIN_EXTENSIONS, concept, INE, listOf, unlessEmpty, VISIT_EXTENSIONS } from './elements.js';
import type { Field } from '../field.js';
import type { FieldReader } from '../field-reader.js';

export function addressIn(context: Context, field: Field): JsonObject | undefined {
  const { reader, times, entries } = context;
  const street = field.take(1) ?? listOf([field.take(1, 2), field.take(1, 3)])?.join(' ');
  const parish = reader.isPortuguese && /^\d{4}[\dA-Z]{2}$/.test(field.peek(9) ?? '') ? field.take(9) : undefined;
  const address = unlessEmpty({
    extension: parish === undefined ? undefined : [parishExtension(context, parish)],
    line: listOf([street, field.take(2)]),
    city: field.take(3),
    district: reader.isPortuguese ? field.take(8) : field.take(9),
    state: field.take(4),
    postalCode: field.take(5),
    country: field.take(6),
  });
  if (address === undefined) return undefined;
  const use = useOf(context, field);
  address[use === 'postal' ? 'type' : 'use'] = use;
  address.period = times.periodIn(field, 13, 14) ?? times.rangeIn(field, 12);
  const isBad = field.take(17)?.toUpperCase() === 'Y';
  if (isBad || times.hasEnded(field, 14) || times.hasEnded(field, 12, 2)) address.use = 'old';
  return entries.from(address, field.at);
}

/** Where the patient was born, or comes from. N is that in HL7's table, but LIGHt puts it on the home address. */
export function isBirthplace(reader: FieldReader, field: Field): boolean {
  const type = field.peek(7) ?? '';
  const types = reader.isPortuguese ? ['BDL', 'BR', 'F'] : ['BDL', 'BR', 'F', 'N'];
  return types.includes(type.toUpperCase()) && translate('addressUse', type, reader.settings.codes) === undefined;
}

function useOf({ reader, target }: Context, field: Field): string | undefined {
  if (field.at.segment === 'PID' && isBirthplace(reader, field)) return void field.take(7);
  const use = translate('addressUse', field.peek(7) ?? '', reader.settings.codes);
  // The visit profile prohibits Address.type.
  if (use === 'postal' && target === 'visit') return undefined;
  if (use === undefined && reader.isPortuguese && field.peek(7) === 'N') return field.take(7) && 'home';
  return reader.code('addressUse', field, 7);
}

/** A parish's code begins with those of its district and its municipality. */
function parishExtension({ target }: Context, parish: string): JsonObject {
  if (target === 'visit') return { url: `${VISIT_EXTENSIONS}Address`, valueCodeableConcept: concept(INE, parish) };
  return {
    url: `${ADMIN_EXTENSIONS}address-pt`,
    extension: [
      { url: 'parish-pt', valueCodeableConcept: concept(INE, parish) },
      { url: 'municipality-pt', valueCodeableConcept: concept(INE, parish.slice(0, 4)) },
      { url: 'county-pt', valueCodeableConcept: concept(INE, parish.slice(0, 2)) },
    ],
  };
}
