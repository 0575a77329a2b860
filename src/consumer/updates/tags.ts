// Reads what the gateway's tags say of one resource.
import { isObject, objectAt, objectsAt, stringAt, type JsonObject } from '../../fhir/json-value.js';
import { PATIENT_LABEL } from '../../fhir/partial-update.js';
import { idIn } from './list-parts.js';

/** The codes of the tags of one system. */
export type Tags = (system: string) => string[];

/** The visit profile prohibits tags on a Patient, so its tags are on the Encounter or the Account that is about it. */
export function tagsAbout(resource: JsonObject, bundle: JsonObject | undefined): Tags {
  const tagsOn = (holder: JsonObject | undefined): JsonObject[] => objectsAt(objectAt(holder, 'meta'), 'tag');
  const isAboutIt = (holder: JsonObject | undefined): boolean =>
    [holder?.subject].flat().some((subject) => isObject(subject) && idIn(subject) === resource.id);
  const borrowed = objectsAt(resource.resourceType === 'Patient' ? bundle : undefined, 'entry')
    .map((entry) => objectAt(entry, 'resource'))
    .filter(isAboutIt)
    .flatMap(tagsOn)
    .filter((tag) => tag.system === PATIENT_LABEL || /^(Patient\.|patient)/.test(stringAt(tag, 'code') ?? ''));
  const own = tagsOn(resource).filter(({ system }) => system !== PATIENT_LABEL);
  const all = [...own, ...borrowed];
  return (system) => all.flatMap((tag) => (tag.system === system ? (stringAt(tag, 'code') ?? []) : []));
}
