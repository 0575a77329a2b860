// What a resource's meta tells a consumer: that the patient is protected, and what the sender deleted.
import type { JsonObject } from '../../fhir/json-value.js';
import type { Segment } from '../syntax/message.js';
import { nameOf } from '../syntax/problem.js';
import { listOf, TERMINOLOGY, unlessEmpty } from './data-types/elements.js';
import type { Group } from './groups.js';
import { MAX_REPEATS, placeOf, type FieldReader } from './field-reader.js';

export const DELETED = 'urn:fhir-message-gateway:hl7v2:deleted';

/** Codes of v3-Confidentiality, from the least strict to the most. */
const LEVELS = ['N', 'R', 'V'];
const RESTRICTED = 'R';
const FLAG_FIELDS = new Map([
  ['PD1', 12],
  ['PV2', 22],
]);

export function strictest(levels: readonly (string | undefined)[]): string | undefined {
  return LEVELS.findLast((level) => levels.includes(level));
}

/** The strictest level that any segment about the patient asks for. No bound applies: a flag must never be missed. */
export function protectionOf(reader: FieldReader, { segments }: Group): string | undefined {
  let level: string | undefined;
  for (const segment of segments) {
    const number = FLAG_FIELDS.get(segment.name);
    if (number !== undefined) level = strictest([level, flagIn(reader, segment, number)]);
    else if (segment.name === 'ARV' && restricts(reader, segment)) level = strictest([level, RESTRICTED]);
  }
  return level;
}

function flagIn(reader: FieldReader, segment: Segment, number: number): string | undefined {
  const fields = reader.all(segment, number, 'meta.security');
  if (fields.length === MAX_REPEATS) {
    reader.warn(102, placeOf(segment, number), 'The flag repeats, so the patient counts as protected; send Y or N');
    return RESTRICTED;
  }
  const levels = fields.map((field) =>
    field.value.isEmpty
      ? undefined
      : (reader.code('protection', field, 1, 'the patient counts as protected') ?? RESTRICTED),
  );
  return strictest(levels);
}

/** An access restriction holds unless its action is to delete it. */
function restricts(reader: FieldReader, arv: Segment): boolean {
  const action = reader.one(arv, 2);
  if (action?.peek() === 'D') return false;
  action?.takeAll();
  return true;
}

export function securityOf(level: string | undefined): JsonObject[] | undefined {
  return level === undefined ? undefined : [{ system: `${TERMINOLOGY}v3-Confidentiality`, code: level }];
}

/** The meta of a resource. It takes over the deletions that were read since the last one was made. */
export function metaOf(
  { deletions }: FieldReader,
  level: string | undefined,
  lastUpdated?: string,
): JsonObject | undefined {
  const tag = listOf([...deletions].map(([code, at]) => ({ system: DELETED, code, display: nameOf(at) })));
  deletions.clear();
  return unlessEmpty({ lastUpdated, security: securityOf(level), tag });
}
