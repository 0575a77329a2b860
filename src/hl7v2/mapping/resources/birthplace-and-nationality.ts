// The extensions for a patient's nationality and place of birth, which the two guides write differently.
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Segment } from '../../syntax/message.js';
import type { Context } from '../context.js';
import { ADMIN_EXTENSIONS, concept, HL7_EXTENSIONS, INE, listOf, VISIT_EXTENSIONS } from '../data-types/elements.js';
import { addressIn, isBirthplace } from '../data-types/addresses.js';
import type { Field } from '../field.js';

const ADMIN_COUNTRIES = 'https://www.iso.org/iso-3166-country-codes.html';
const VISIT_COUNTRIES = 'urn:iso:std:iso:3166';
/** A country, a district and a parish, as SONHO writes them. */
const CODED_BIRTHPLACE = /^([A-Z]{2,3}) +(\d\d)(?:0000)?(?: +(\d{4}[\dA-Z]{2}))?$/;

export function nationalitiesIn({ reader, entries, target }: Context, pid: Segment): JsonObject[] {
  const fields = reader.all(pid, reader.isPortuguese ? 26 : 28, 'Patient.extension:nationality');
  return fields.slice(0, target === 'visit' ? 1 : undefined).flatMap<JsonObject>((field) => {
    const code = field.peek();
    if (code === undefined || !/^[A-Z]{2,3}$/.test(code)) return [];
    for (const component of [1, 2, 3]) field.take(component);
    const extension =
      target === 'patient'
        ? { url: `${ADMIN_EXTENSIONS}nationality-pt`, valueCodeableConcept: concept(ADMIN_COUNTRIES, code) }
        : {
            url: `${VISIT_EXTENSIONS}Nationality`,
            extension: [{ url: 'code', valueCodeableConcept: concept(VISIT_COUNTRIES, code) }],
          };
    return [entries.from(extension, field.at)];
  });
}

export function birthplaceIn(context: Context, pid: Segment): JsonObject | undefined {
  const field = context.reader.one(pid, 23, 'Patient.extension:birthplace');
  const text = field?.take();
  if (field === undefined || text === undefined) {
    const listed = context.reader.all(pid, 11).find((own) => isBirthplace(context.reader, own));
    const valueAddress = listed && addressIn(context, listed);
    return valueAddress && { url: `${HL7_EXTENSIONS}patient-birthPlace`, valueAddress };
  }
  const coded = context.reader.isPortuguese ? codedBirthplace(context, field, text) : undefined;
  return context.entries.from(
    coded ?? { url: `${HL7_EXTENSIONS}patient-birthPlace`, valueAddress: { text } },
    field.at,
  );
}

function codedBirthplace({ reader, target }: Context, field: Field, text: string): JsonObject | undefined {
  const [, country, county, parish] = CODED_BIRTHPLACE.exec(text) ?? [];
  if (country === undefined || county === undefined) return undefined;
  if (target === 'visit') {
    if (parish !== undefined)
      reader.warn(
        102,
        field.at,
        'The parish of birth has no place in the visit profile and stays only in the original',
      );
    return { url: `${VISIT_EXTENSIONS}BirthPlace`, valueAddress: { state: county, country } };
  }
  const extension = listOf([
    { url: 'country', valueCodeableConcept: concept(ADMIN_COUNTRIES, country) },
    { url: 'county', valueCodeableConcept: concept(INE, county) },
    parish === undefined ? undefined : { url: 'parish', valueCodeableConcept: concept(INE, parish) },
  ]);
  return { url: `${ADMIN_EXTENSIONS}birthplace-pt`, extension };
}
