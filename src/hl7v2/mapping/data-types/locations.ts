// Places in a hospital (PL).
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Context } from '../context.js';
import { concept, TERMINOLOGY } from './elements.js';
import { authorityIn } from './identifiers.js';
import { idOf } from '../entries.js';
import type { Field } from '../field.js';
import { siteOf } from '../parties.js';

/** The components of a place from the largest to the smallest. */
const PARTS: readonly { component: number; physicalType: string }[] = [
  { component: 4, physicalType: 'si' },
  { component: 7, physicalType: 'bu' },
  { component: 8, physicalType: 'lvl' },
  { component: 1, physicalType: 'wa' },
  { component: 2, physicalType: 'ro' },
  { component: 3, physicalType: 'bd' },
];
const PHYSICAL_TYPES = `${TERMINOLOGY}location-physical-type`;

/** Adds one Location for each part of a place, and gives the reference to the smallest. */
export function addLocations({ entries, issuer }: Context, field: Field): JsonObject | undefined {
  const parts = PARTS.filter(({ component }) => (field.peek(component) ?? field.peek(component, 2)) !== undefined);
  const description = field.take(9);
  let id = siteOf(issuer);
  if (parts.length === 0) {
    if (description === undefined) return undefined;
    return entries.add(
      { resourceType: 'Location', id: idOf('Location', id, description), name: description },
      field.at,
    );
  }
  const assigner = field.take(11);
  let partOf: JsonObject | undefined;
  for (const part of parts) {
    const { name: value, universalId, uri } = authorityIn(field, part.component);
    const isSmallest = part === parts.at(-1);
    // Bed B of one room is not bed B of another, so each id builds on that of the larger part.
    // The ids that consumers hold were made with no type for a ward.
    id = idOf('Location', id, part.physicalType === 'wa' ? undefined : part.physicalType, value ?? uri ?? universalId);
    const location = {
      resourceType: 'Location',
      id,
      identifier: [value, uri ?? universalId]
        .filter((own) => own !== undefined)
        .map((own) => ({
          value: own,
          assigner: assigner === undefined || !isSmallest ? undefined : { display: assigner },
        })),
      name: isSmallest ? description : undefined,
      physicalType: concept(PHYSICAL_TYPES, part.physicalType),
      partOf,
    };
    partOf = entries.add(location, field.at);
  }
  return partOf;
}
