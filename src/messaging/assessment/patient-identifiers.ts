import type { FhirDocument } from '../../fhir/document.js';
import { issueOf, type Issue } from '../../fhir/issue.js';
import { isObject, listAt, objectsAt, stringAt, type JsonObject } from '../../fhir/json-value.js';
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
  const distinct = new Map<string, PatientIdentifier>();
  for (const identifier of found) {
    const [system, value] = [stringAt(identifier, 'system')?.trim(), stringAt(identifier, 'value')?.trim() ?? ''];
    if (value !== '') distinct.set(JSON.stringify([system, value]), { system, value });
    if (distinct.size === MAX_IDENTIFIERS) break;
  }
  return { identifiers: [...distinct.values()], issues: [] };
}

/** Patients may also be contained, or inside a Bundle or Parameters within the message. */
function ofPatientsIn(holder: JsonObject, found: JsonObject[] = []): JsonObject[] {
  if (holder.resourceType === 'Patient')
    for (const identifier of objectsAt(holder, 'identifier')) found.push(identifier);
  for (const key of ['entry', 'contained', 'parameter', 'part']) {
    for (const inner of listAt(holder, key)) if (isObject(inner)) ofPatientsIn(inner, found);
  }
  return isObject(holder.resource) ? ofPatientsIn(holder.resource, found) : found;
}
