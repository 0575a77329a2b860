// Who sent a message and to whom, and the organizations that it names.
import type { JsonObject } from '../../fhir/json-value.js';
import type { Context } from './context.js';
import { idOf } from './entries.js';
import type { Field } from './field.js';
import type { Reader } from './reader.js';

export interface Party {
  /** The application's name, as a person reads it. */
  name?: string;
  /** Each as one step of `endpoint`. */
  application?: string;
  facility?: string;
  /** `FACILITY/APPLICATION` */
  endpoint: string;
}

/** The sender from MSH-3 and MSH-4, or the receiver from MSH-5 and MSH-6. */
export function partyOf(reader: Reader, applicationField: 3 | 5): Party {
  const { header } = reader.message;
  const named = reader.one(header, applicationField);
  const [application, facility] = [stepOf(named), stepOf(reader.one(header, applicationField + 1))];
  return { name: named?.peek(), application, facility, endpoint: `${facility ?? '-'}/${application ?? '-'}` };
}

function stepOf(designator: Field | undefined): string | undefined {
  const parts = [designator?.take(1), designator?.take(2)].filter((part) => part !== undefined);
  designator?.take(3);
  // The round trip through bytes replaces half a surrogate pair, on which encodeURIComponent throws.
  const encoded = parts.map((part) =>
    /^[\w.-]+$/.test(part) ? part : encodeURIComponent(Buffer.from(part).toString()),
  );
  return encoded.length > 0 ? encoded.join(';') : undefined;
}

/** Where a number with a local authority is unique: at the facility, whichever of its applications sends it. */
export function siteOf({ facility, endpoint }: Party): string {
  return facility ?? endpoint;
}

/** Adds an Organization. `scope` tells what kind of code it has, as a payer and a health centre may share one. */
export function addOrganization(
  { entries, sender }: Context,
  field: Field,
  scope: string,
  { name, code }: { name?: string; code?: string },
): JsonObject | undefined {
  if (name === undefined && code === undefined) return undefined;
  const id = idOf('Organization', siteOf(sender), scope, code ?? name);
  const identifier = code === undefined ? undefined : [{ value: code }];
  return entries.add({ resourceType: 'Organization', id, identifier, name }, field.at);
}

/** Adds the Organization of a hierarchic designator (HD). */
export function addFacility(context: Context, field: Field | undefined): JsonObject | undefined {
  field?.take(3);
  return field && addOrganization(context, field, 'facility', { name: field.take(1), code: field.take(2) });
}
