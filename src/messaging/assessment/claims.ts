// The ids, source and event of a body that is not a message, so that its sender's question can be answered.
import { parse } from 'jsonc-parser';
import { SaxesParser } from 'saxes';
import { isObject, objectAt, objectsAt, stringAt, type JsonObject } from '../../fhir/json-value.js';
import { envelopeOf, type Envelope } from './envelope.js';

// A header comes first, and this runs on the main thread.
const MAX_BYTES = 64 * 1024;
const MAX_BRACKETS = 2000;

/** Reads as far as it can, also in text that is broken or cut short. Nothing if it finds no Bundle and no header. */
export function claimsIn(body: Uint8Array): Envelope | undefined {
  const text = new TextDecoder().decode(body.subarray(0, MAX_BYTES)).trimStart();
  const root = text.startsWith('<') ? looseXml(text) : looseJson(text);
  const wrapped = objectsAt(root, 'parameter').map((parameter) => objectAt(parameter, 'resource'));
  const bundle = [root, ...wrapped].find((resource) => isOfType(resource, 'bundle'));
  const entry = [{ resource: root }, ...objectsAt(bundle, 'entry')].find((own) =>
    isOfType(objectAt(own, 'resource'), 'messageheader'),
  );
  const header = objectAt(entry, 'resource');
  // With no header, the Bundle's other ids may be those of a patient's document.
  if (entry === undefined || header === undefined) return bundle && envelopeOf({ id: bundle.id ?? null }, {});
  return envelopeOf({ ...bundle, entry: [entry] }, header);
}

/** A wrongly spelled type may be the very reason for the refusal. */
function isOfType(resource: JsonObject | undefined, type: string): boolean {
  return stringAt(resource, 'resourceType')?.trim().toLowerCase() === type;
}

function looseJson(text: string): JsonObject {
  // The parser calls itself for each level, so it is given no more brackets than the stack can take.
  const end = [...text.matchAll(/[[{]/g)][MAX_BRACKETS]?.index;
  const value: unknown = parse(text.slice(0, end));
  return isObject(value) ? value : {};
}

/** In the shape of FHIR's JSON, for the few elements that an envelope has. */
function looseXml(text: string): JsonObject {
  const top: JsonObject = {};
  const open = [top];
  const parser = new SaxesParser();
  // Its faults are in the message's issues already.
  parser.on('error', () => undefined);
  parser.on('closetag', () => open.pop());
  parser.on('opentag', ({ name: written, attributes: { value } }) => {
    const name = written.replace(/^.*:/, '');
    const parent = open.at(-1) ?? {};
    const isResource = /^[A-Z]/.test(name);
    const own = isResource ? parent : {};
    if (isResource) parent.resourceType ??= name;
    else if (name === 'entry' || name === 'parameter') parent[name] = [...objectsAt(parent, name), own];
    else parent[name] ??= value ?? own;
    open.push(own);
  });
  parser.write(text);
  return top;
}
