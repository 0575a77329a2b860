// A patient's family doctor and health centre, from PD1 and ROL.
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Context } from '../context.js';
import type { Field } from '../field.js';
import { placeOf } from '../field-reader.js';
import { allIn, firstIn, type Group } from '../segment-groups.js';
import { addOrganization } from './organizations.js';
import { addPractitioners, endsRole, isPrimaryCare, practitionerIdsIn } from './practitioners.js';

/** The visit profile allows only people here. */
export function addPrimaryCare(context: Context, group: Group): (JsonObject | undefined)[] {
  const { reader, target } = context;
  const element = 'Patient.generalPractitioner';
  const pd1 = firstIn(group, 'PD1');
  const references: (JsonObject | undefined)[] = addPractitioners(context, reader.all(pd1, 4, element));
  // Its type tells a consumer which of the two an update replaces.
  const addPractice = (field: Field, named: { name?: string; code?: string }): void => {
    const reference = addOrganization(context, field, 'practice', named);
    references.push(reference && { ...reference, type: 'Organization' });
  };
  const practice = target === 'patient' ? reader.one(pd1, 3, `${element}:practice`) : undefined;
  if (practice !== undefined)
    addPractice(practice, { name: practice.take(1), code: practice.take(10) ?? practice.take(3) });
  for (const rol of allIn(group, 'ROL').filter((own) => isPrimaryCare(reader, own))) {
    reader.one(rol, 3)?.takeAll();
    const doctors = reader.all(rol, 4, element);
    const end = reader.one(rol, 6);
    if (endsRole(reader, rol) || (end !== undefined && context.times.hasEnded(end, 1))) {
      for (const id of practitionerIdsIn(context, doctors)) reader.delete(`${element}:${id}`, placeOf(rol, 2));
      continue;
    }
    references.push(...addPractitioners(context, doctors));
    const centre = target === 'patient' && reader.isPortuguese ? reader.one(rol, 10, `${element}:practice`) : undefined;
    if (centre !== undefined) addPractice(centre, { code: centre.take(1), name: centre.take(2) });
  }
  return references;
}
