// Gives a record as it stands after a message. docs/hl7v2-updates.md has the rules.
import { isObject, objectAt, objectsAt, type JsonObject, type JsonValue } from '../../fhir/json-value.js';
import { ADDED, DELETED, FROM_V2, NOT_SENT } from '../../fhir/partial-update.js';
import type { AnyResource } from '../handler.js';
import { LABORATORY_TYPES, laboratoryRecordAfter } from './laboratory.js';
import { idIn, isMainPart, joinLists, withoutPart } from './list-parts.js';
import { metaAfter } from './meta.js';
import { tagsAbout, type Tags } from './tags.js';

/** Each of their children comes from a field of its own. */
const MADE_OF_FIELDS = ['Encounter.period', 'Encounter.hospitalization'];
const OPEN_STATUSES: readonly unknown[] = ['planned', 'in-progress', 'onleave'];

/**
 * A FHIR sender's resource replaces the stored one. One that came from HL7 v2 changes only what its sender stated or
 * deleted. Give `message` whenever the delivery is a whole message. No argument is changed.
 */
export function applyUpdate<Resource extends AnyResource>(
  stored: Resource | undefined | null,
  incoming: Resource,
  message?: AnyResource,
): Resource {
  const type = incoming.resourceType;
  if (stored && stored.resourceType !== type)
    throw new TypeError(`A stored ${stored.resourceType} cannot be updated with a ${type}`);
  const update = copyOf(incoming);
  const bundle = message as JsonObject | undefined;
  if (![update, bundle].some((own) => objectAt(own, 'meta')?.source === FROM_V2)) return update as unknown as Resource;

  // A DG1 says all that there is of its Condition.
  const record = copyOf(type === 'Condition' ? {} : (stored ?? {}));
  const tags = tagsAbout(update, bundle);
  if (LABORATORY_TYPES.includes(type))
    return withoutEmpty(laboratoryRecordAfter(record, update, tags)) as unknown as Resource;
  for (const code of tags(DELETED)) if (code.startsWith(`${type}.`)) remove(record, code);
  for (const element of new Set(Object.keys(update).map(elementOf))) {
    const isStored = keysOf(record, element).length > 0 && record[element] !== 'unknown';
    const isStandIn = tags(NOT_SENT).includes(`${type}.${element}`);
    if (element !== 'meta' && !(isStandIn && isStored)) change(record, update, element, tags);
  }
  if (type === 'Encounter') settleVisit(record, update, tags);
  if (type === 'Patient' && update.active === true)
    record.link = objectsAt(record, 'link').filter(
      // A record that goes on from one which had replaced it would otherwise link to itself.
      (link) => link.type !== 'replaced-by' && idIn(objectAt(link, 'other')) !== record.id,
    );
  record.meta = metaAfter(objectAt(record, 'meta'), update, tags);
  return withoutEmpty(record) as unknown as Resource;
}

function copyOf(resource: object): JsonObject {
  return JSON.parse(JSON.stringify(resource)) as JsonObject;
}

/** `_birthDate` belongs to `birthDate`, and `deceasedBoolean` is one form of `deceased`. */
function elementOf(key: string): string {
  return key.replace(/^_/, '').replace(/^(deceased|multipleBirth).+/, '$1');
}

function keysOf(holder: JsonObject, element: string): string[] {
  return Object.keys(holder).filter((key) => elementOf(key) === element && holder[key] !== undefined);
}

/** `code` is a path, such as `Encounter.period.end`, or a list's path and a part, such as `Patient.telecom:work`. */
function remove(record: JsonObject, code: string): void {
  const [, path = '', part = ''] = /^([^:]*):?(.*)$/.exec(code) ?? [];
  const [, element = '', child] = path.split('.');
  const holder = child === undefined ? record : (objectAt(record, element) ?? {});
  if (child === undefined && Array.isArray(record[element]))
    record[element] = nonEmpty(withoutPart(path, objectsAt(record, element), part));
  else for (const key of keysOf(holder, child ?? element)) holder[key] = undefined;
}

function change(record: JsonObject, update: JsonObject, element: string, tags: Tags): void {
  const path = `${update.resourceType as string}.${element}`;
  if (Array.isArray(update[element])) {
    const added = tags(ADDED).flatMap((code) => (code.split(':')[0] === path ? code.slice(path.length + 1) : []));
    record[element] = joinLists(path, objectsAt(record, element), objectsAt(update, element), added);
  } else if (MADE_OF_FIELDS.includes(path))
    record[element] = { ...objectAt(record, element), ...objectAt(update, element) };
  else if (!onlyRepeats(record, update, element)) {
    for (const key of keysOf(record, element)) record[key] = undefined;
    for (const key of keysOf(update, element)) record[key] = update[key];
  }
}

/** Whether the update says less of the same: that a patient has died, beside the stored day, or the day without its time. */
function onlyRepeats(record: JsonObject, update: JsonObject, element: string): boolean {
  if (update[`${element}Boolean`] === true) return keysOf(record, element).some((key) => !key.endsWith('Boolean'));
  return element === 'birthDate' && update._birthDate === undefined && update.birthDate === record.birthDate;
}

/** An update is made without the record, so its end and its place may not fit the status that the record now has. */
function settleVisit(record: JsonObject, update: JsonObject, tags: Tags): void {
  const period = objectAt(record, 'period');
  if (!tags(NOT_SENT).includes('Encounter.status') && OPEN_STATUSES.includes(update.status) && period !== undefined)
    period.end = objectAt(update, 'period')?.end;
  record.location = objectsAt(record, 'location').filter(({ id }) => id !== 'cancelled');
  for (const place of OPEN_STATUSES.includes(record.status) ? objectsAt(record, 'location') : []) {
    if (isMainPart('Encounter.location', place)) place.status = record.status === 'planned' ? 'planned' : 'active';
  }
}

function nonEmpty(items: JsonValue[]): JsonValue[] | undefined {
  return items.length > 0 ? items : undefined;
}

/** FHIR allows no empty list and no empty element. */
function withoutEmpty(holder: JsonObject): JsonObject | undefined {
  const children = Object.entries(holder)
    .map(([key, value]) => [
      key,
      Array.isArray(value) ? nonEmpty(value) : isObject(value) ? withoutEmpty(value) : value,
    ])
    .filter(([, value]) => value !== undefined);
  return children.length > 0 ? (Object.fromEntries(children) as JsonObject) : undefined;
}
