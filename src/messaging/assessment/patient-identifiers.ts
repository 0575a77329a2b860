import type { FhirDocument } from '../../fhir/document.js';
import { issueOf, type Issue } from '../../fhir/issue.js';
import { isObject, listAt, stringAt, type JsonObject } from '../../fhir/json-value.js';
import type { PatientIdentifier } from '../../journal/records.js';
import type { Channel } from '../channel.js';

// Each costs the main thread two hashes and a row. A message with so many is ordered with all others in any case.
const MAX_IDENTIFIERS = 1000;

/** The identifiers of a message's patients: of every Patient in it, unless the channel has a rule of its own. */
export function patientIdentifiersOf(
  { patientIdentifiers: expression, validator }: Channel,
  document: FhirDocument,
): { identifiers: PatientIdentifier[]; issues: Issue[] } {
  const found = expression === undefined ? ofPatientsIn(document.root) : validator.select(document, expression);
  if (found?.every(isObject) !== true) {
    const message = `The channel's patientIdentifiers, ${expression ?? ''}, gives no Identifiers on this message, so it is ordered with all others`;
    return { identifiers: [], issues: [issueOf('patient-identifiers', message, 'Bundle')] };
  }
  return { identifiers: distinctAmong(found), issues: [] };
}

/** The identifiers of one resource. A rejected message must be found too, so one that is not in a list counts. */
export function identifiersOf(resource: JsonObject): PatientIdentifier[] {
  return distinctAmong([resource.identifier ?? []].flat().filter(isObject));
}

/** The holder and the resources in it: contained, or inside a Bundle or Parameters. */
export function resourcesIn(holder: JsonObject, found: JsonObject[] = []): JsonObject[] {
  if (typeof holder.resourceType === 'string') found.push(holder);
  for (const key of ['entry', 'contained', 'parameter', 'part']) {
    for (const inner of listAt(holder, key)) if (isObject(inner)) resourcesIn(inner, found);
  }
  return isObject(holder.resource) ? resourcesIn(holder.resource, found) : found;
}

function distinctAmong(identifiers: readonly JsonObject[]): PatientIdentifier[] {
  const distinct = new Map<string, PatientIdentifier>();
  for (const identifier of identifiers) {
    const system = stringAt(identifier, 'system')?.trim();
    // A number without its quotes is a common cause of a rejection.
    const value =
      typeof identifier.value === 'number' ? String(identifier.value) : stringAt(identifier, 'value')?.trim();
    if (value !== undefined && value !== '') distinct.set(JSON.stringify([system, value]), { system, value });
    if (distinct.size === MAX_IDENTIFIERS) break;
  }
  return [...distinct.values()];
}

function ofPatientsIn(root: JsonObject): JsonObject[] {
  return resourcesIn(root).flatMap(({ resourceType, identifier }) =>
    resourceType === 'Patient' ? [identifier ?? []].flat().filter(isObject) : [],
  );
}
