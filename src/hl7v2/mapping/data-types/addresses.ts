// Addresses (XAD).
import type { JsonObject } from '../../../fhir/json-value.js';
import { translate } from '../code-tables.js';
import type { Context } from '../context.js';
import { ADMIN_EXTENSIONS, concept, INE, listOf, unlessEmpty, VISIT_EXTENSIONS } from './elements.js';
import type { Field } from '../field.js';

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
  address.period =
    times.periodIn(field, 13, 14) ?? times.period(times.read(field, 12, 1), times.read(field, 12, 2), field);
  return entries.from(address, field.at);
}

function useOf({ reader, target }: Context, field: Field): string | undefined {
  const use = translate('addressUse', field.peek(7) ?? '', reader.settings.codes);
  // The visit profile prohibits Address.type.
  if (use === 'postal' && target === 'visit') return undefined;
  // N is the place of birth in HL7's table, but LIGHt puts it on the home address.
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
