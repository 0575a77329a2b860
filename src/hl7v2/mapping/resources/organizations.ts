import type { JsonObject } from '../../../fhir/json-value.js';
import type { Context } from '../context.js';
import { idOf } from '../entries.js';
import type { Field } from '../field.js';
import { siteOf } from '../parties.js';

/** Adds an Organization. `scope` tells what kind of code it has, as a payer and a health centre may share one. */
export function addOrganization(
  { entries, issuer, target }: Context,
  field: Field,
  scope: string,
  { name, code }: { name?: string; code?: string },
): JsonObject | undefined {
  if (name === undefined && code === undefined) return undefined;
  const id = idOf('Organization', siteOf(issuer), scope, code ?? name);
  const identifier = code === undefined ? undefined : [{ value: code }];
  // The core guide's Organization needs a name.
  const shown = target === 'lab' || target === 'other' ? (name ?? code) : name;
  return entries.add({ resourceType: 'Organization', id, identifier, name: shown }, field.at);
}

/** Adds the Organization of a hierarchic designator (HD). */
export function addFacility(context: Context, field: Field | undefined): JsonObject | undefined {
  field?.take(3);
  return field && addOrganization(context, field, 'facility', { name: field.take(1), code: field.take(2) });
}
