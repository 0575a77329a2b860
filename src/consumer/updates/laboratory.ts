// Results and orders go through states, and their messages can come in any order. docs/hl7v2-laboratory.md has the rules.
import { objectAt, objectsAt, stringAt, type JsonObject } from '../../fhir/json-value.js';
import { NOT_SENT, SUB_ID } from '../../fhir/partial-update.js';
import { metaAfter } from './meta.js';
import type { Tags } from './tags.js';

export const LABORATORY_TYPES = ['DiagnosticReport', 'Observation', 'ServiceRequest', 'RequestGroup'];

const [REGISTERED, PRELIMINARY, FINAL, CORRECTED, WITHDRAWN] = [0, 1, 2, 3, 4];
const STAGES = new Map<unknown, number>(
  Object.entries({
    registered: REGISTERED,
    partial: PRELIMINARY,
    preliminary: PRELIMINARY,
    final: FINAL,
    amended: CORRECTED,
    appended: CORRECTED,
    corrected: CORRECTED,
    cancelled: WITHDRAWN,
    'entered-in-error': WITHDRAWN,
  }),
);
const ENDED: readonly unknown[] = ['completed', 'revoked', 'entered-in-error'];
/** A message names only those that it has, and takes none away. */
const GATHERED = ['result', 'hasMember', 'specimen', 'supportingInfo', 'action'];

export function laboratoryRecordAfter(stored: JsonObject, update: JsonObject, tags: Tags): JsonObject {
  const isOrder = update.resourceType === 'ServiceRequest' || update.resourceType === 'RequestGroup';
  const record = isOrder ? orderAfter(stored, update) : resultAfter(stored, update, tags);
  for (const element of GATHERED) {
    const items = [...objectsAt(stored, element), ...objectsAt(update, element)];
    if (items.length > 0) record[element] = [...new Map(items.map((item) => [targetOf(item), item])).values()];
  }
  const meta = metaAfter(objectAt(stored, 'meta'), update, tags);
  const subIds = objectsAt(objectAt(update, 'meta'), 'tag').filter(({ system }) => system === SUB_ID);
  return { ...record, meta: { ...meta, tag: [...objectsAt(meta, 'tag'), ...subIds] } };
}

/** A state replaces another whole, so that no flag, note or document of an earlier value stays beside a later one. */
function resultAfter(stored: JsonObject, update: JsonObject, tags: Tags): JsonObject {
  if (stored.status === undefined) return { ...update };
  if (!tags(NOT_SENT).includes('Observation.value')) return { ...(isEarlier(update, stored) ? stored : update) };
  const isConfirmed = STAGES.get(stored.status) === PRELIMINARY && !(issuedOf(update) < issuedOf(stored));
  return isConfirmed ? { ...stored, status: update.status, issued: update.issued ?? stored.issued } : { ...stored };
}

function isEarlier(one: JsonObject, other: JsonObject): boolean {
  const [stage, otherStage] = [STAGES.get(one.status), STAGES.get(other.status)];
  if (stage !== undefined && otherStage !== undefined && stage !== otherStage) {
    // What is not yet final comes before what is, whatever the times. After a withdrawal the work may begin again.
    const isProgress = Math.min(stage, otherStage) < FINAL && Math.max(stage, otherStage) < WITHDRAWN;
    if (isProgress) return stage < otherStage;
  }
  const gap = issuedOf(one) - issuedOf(other);
  return gap === 0 || Number.isNaN(gap) ? (stage ?? PRELIMINARY) < (otherStage ?? PRELIMINARY) : gap < 0;
}

/** NaN where there is none. */
function issuedOf(resource: JsonObject): number {
  return Date.parse(stringAt(resource, 'issued') ?? '');
}

/** A change of status often says little else, so what it leaves out stays. */
function orderAfter(stored: JsonObject, update: JsonObject): JsonObject {
  const covered = new Set(objectsAt(update, 'action').map(targetOf));
  const isOfSome = objectsAt(stored, 'action').some((action) => !covered.has(targetOf(action)));
  const hasEnded = ENDED.includes(stored.status) && !ENDED.includes(update.status);
  const status = hasEnded || isOfSome || update.status === 'unknown' ? (stored.status ?? update.status) : update.status;
  const encounter = objectAt(update, 'encounter')?.extension === undefined ? update.encounter : undefined;
  return { ...stored, ...update, status, encounter: encounter ?? stored.encounter ?? update.encounter };
}

/** A server may have turned `urn:uuid:ID` into `Observation/ID`. */
function targetOf(item: JsonObject): string {
  const reference = stringAt(objectAt(item, 'resource') ?? item, 'reference');
  return reference?.replace(/.*[:/]/, '') ?? JSON.stringify(item);
}
