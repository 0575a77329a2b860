import { v4 as uuid } from 'uuid';
import { listAt, objectAt, objectsAt, stringAt, type JsonObject } from '../fhir/json-value.js';
import { headerOf } from '../messaging/assessment/envelope.js';

/** Makes a message, bare or wrapped in Parameters, a new one: its Bundle id and identifier, header id and timestamp. */
export function giveFreshIds(root: JsonObject): void {
  const bundles =
    root.resourceType === 'Parameters'
      ? objectsAt(root, 'parameter').map((parameter) => objectAt(parameter, 'resource'))
      : [root];
  for (const bundle of bundles) if (bundle !== undefined) renew(bundle);
}

function renew(bundle: JsonObject): void {
  const header = headerOf(bundle);
  const [entry] = listAt(bundle, 'entry') as JsonObject[];
  if (header === undefined || entry === undefined) return;
  const [oldId, oldUrl] = [stringAt(header, 'id'), stringAt(entry, 'fullUrl')];
  const id = uuid();
  bundle.id = uuid();
  bundle.timestamp = new Date().toISOString();
  const identifier = objectAt(bundle, 'identifier');
  if (identifier !== undefined)
    identifier.value = (stringAt(identifier, 'value')?.startsWith('urn:') === true ? 'urn:uuid:' : '') + uuid();
  header.id = id;
  const renamed = new Map([[`MessageHeader/${oldId ?? ''}`, `MessageHeader/${id}`]]);
  if (oldUrl !== undefined) {
    entry.fullUrl = oldUrl.includes('MessageHeader/')
      ? oldUrl.replace(/MessageHeader\/.*/, `MessageHeader/${id}`)
      : `urn:uuid:${id}`;
    renamed.set(oldUrl, entry.fullUrl);
  }
  relink(bundle, renamed);
}

/** A Provenance, for one, may refer to the header. */
function relink(value: unknown, renamed: ReadonlyMap<string, string>): void {
  if (typeof value !== 'object' || value === null) return;
  const object = value as JsonObject;
  if (typeof object.reference === 'string') object.reference = renamed.get(object.reference) ?? object.reference;
  for (const child of Object.values(object)) relink(child, renamed);
}
