// Who and what is in a stored body.
import { isObject, listAt, objectAt, objectsAt, stringAt, type JsonObject } from '../../fhir/json-value.js';
import type { PatientIdentifier } from '../../journal/records.js';
import type { Channel } from '../channel.js';
import { safeId } from '../safe-id.js';
import { identifiersOf, mergeLinksOf, patientIdentifiersOf, patientsIn, resourcesIn } from './patient-identifiers.js';
import { readMessage } from './read-message.js';

export interface Person {
  identifiers: PatientIdentifier[];
  name?: string;
  /** The numbers of the records that a merge has joined to this one. */
  merged?: MergedNumber[];
}

export interface MergedNumber {
  identifier: PatientIdentifier;
  /** Whether the other record is the one that stays. */
  isSurvivor: boolean;
}

export interface Contents {
  patients: Person[];
  /** Those by which the message is ordered and found. */
  identifiers: PatientIdentifier[];
  /** How many resources of each type. */
  resources: Record<string, number>;
  /** False when some of the body cannot be read, so that it may name others. */
  isRead: boolean;
}

export const NO_CONTENTS: Contents = { patients: [], identifiers: [], resources: {}, isRead: false };

export function contentsOf(channel: Channel, body: Uint8Array): Contents {
  const read = readMessage(channel, body, {});
  const { document } = read;
  if (document === undefined) return NO_CONTENTS;
  const { root } = document;
  const counts = new Map<string, number>();
  for (const resource of resourcesIn(root)) {
    if (resource === root && resource.resourceType === 'Bundle') continue;
    const type = safeId(resource.resourceType as string);
    counts.set(type, (counts.get(type) ?? 0) + 1);
  }
  const { identifiers } = patientIdentifiersOf(channel, document);
  return {
    patients: withReferred(peopleIn(root), identifiers),
    identifiers,
    resources: Object.fromEntries(counts),
    isRead: !('reading' in read) || read.reading.beginning === undefined,
  };
}

/** The patients of a response message, which carries a consumer's reply. */
export function peopleInResponse(channel: Channel, response: Uint8Array): Person[] {
  const text = Buffer.from(response).toString();
  // With no limits, as the response is deeper than the reply that passed them.
  const people = peopleIn(JSON.parse(text) as JsonObject);
  const document = channel.patientIdentifiers === undefined ? undefined : channel.validator.read(text).document;
  return document === undefined ? people : withReferred(people, patientIdentifiersOf(channel, document).identifiers);
}

function peopleIn(root: JsonObject): Person[] {
  const patients = patientsIn(root);
  const byReference = new Map<string | undefined, JsonObject | undefined>();
  for (const patient of patients) {
    const id = stringAt(patient, 'id');
    if (id !== undefined) byReference.set(`Patient/${id}`, patient).set(`#${id}`, patient);
  }
  for (const entry of objectsAt(root, 'entry'))
    byReference.set(stringAt(entry, 'fullUrl'), objectAt(entry, 'resource'));
  byReference.delete(undefined);

  const merged = new Map<JsonObject, MergedNumber[]>(patients.map((patient) => [patient, []]));
  for (const patient of patients) {
    for (const link of mergeLinksOf(patient)) {
      const reference = objectAt(link, 'other') ?? {};
      const other = byReference.get(stringAt(reference, 'reference'));
      const isSurvivor = link.type === 'replaced-by';
      merged.get(patient)?.push(...numbersOf(other ?? reference, isSurvivor));
      // A sender may state the link on one of the two only.
      if (other !== undefined) merged.get(other)?.push(...numbersOf(patient, !isSurvivor));
    }
  }
  return patients.map((patient) => ({
    identifiers: identifiersOf(patient),
    name: nameOf(patient),
    merged: merged.get(patient),
  }));
}

function numbersOf(holder: JsonObject, isSurvivor: boolean): MergedNumber[] {
  return identifiersOf(holder).map((identifier) => ({ identifier, isSurvivor }));
}

function nameOf(patient: JsonObject): string | undefined {
  const name = [patient.name ?? []].flat().find(isObject);
  const parts = [...listAt(name, 'given'), name?.family].filter((part) => typeof part === 'string');
  return parts.length > 0 ? parts.join(' ') : stringAt(name, 'text');
}

/** A channel's own rule may find patients that are only referred to. */
function withReferred(people: Person[], identifiers: readonly PatientIdentifier[]): Person[] {
  const textOf = ({ system, value }: PatientIdentifier): string => JSON.stringify([system, value]);
  const shown = new Set(people.flatMap((person) => person.identifiers.map(textOf)));
  const others = identifiers.filter((identifier) => !shown.has(textOf(identifier)));
  return [...people, ...others.map((identifier) => ({ identifiers: [identifier] }))];
}
