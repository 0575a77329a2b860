import type { PatientIdentifier } from '../../journal/records.js';
import { readLimits, type Channel } from '../channel.js';
import { safeId } from '../safe-id.js';
import { identifiersOf, patientIdentifiersOf, resourcesIn } from './patient-identifiers.js';

export interface Contents {
  /** The identifiers of each patient. */
  patients: PatientIdentifier[][];
  /** How many resources of each type. */
  resources: Record<string, number>;
}

/** What a stored body holds, for an operator who is about to erase it. Nothing if it cannot be read. */
export function contentsOf(channel: Channel, body: Uint8Array): Contents {
  const { document } = channel.validator.read(body, readLimits(channel));
  if (document === undefined) return { patients: [], resources: {} };
  const resources = resourcesIn(document.root).filter(
    (resource) => resource !== document.root || resource.resourceType !== 'Bundle',
  );
  const counts = new Map<string, number>();
  for (const { resourceType } of resources) {
    const type = safeId(resourceType as string);
    counts.set(type, (counts.get(type) ?? 0) + 1);
  }
  const patients = resources.filter(({ resourceType }) => resourceType === 'Patient').map(identifiersOf);
  // A channel's own rule may find patients that are only referred to.
  const shown = new Set(patients.flat().map((identifier) => JSON.stringify(identifier)));
  const others = patientIdentifiersOf(channel, document).identifiers.filter(
    (identifier) => !shown.has(JSON.stringify(identifier)),
  );
  return { patients: others.length > 0 ? [...patients, others] : patients, resources: Object.fromEntries(counts) };
}
