// What results and orders have in common: the one patient, and the ORC and OBR groups.
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Segment } from '../../syntax/message.js';
import type { Context } from '../context.js';
import { datedIdentifierOf, numberIn } from '../data-types/identifiers.js';
import { idOf, referenceTo } from '../entries.js';
import { placeOf } from '../field-reader.js';
import { identityOf } from '../identity.js';
import { securityOf } from '../labels.js';
import { patientNumbersIn } from '../patient-numbers.js';
import { addSubject } from '../resources/subject.js';
import { childrenOf, groupsOf, nest, type Nested } from '../segment-groups.js';

const PARENTS = {
  PID: [],
  SGH: [],
  SGT: [],
  ORC: [],
  OBR: ['ORC'],
  TQ1: ['OBR', 'ORC'],
  SPM: ['OBR', 'ORC'],
  OBX: ['SPM', 'OBR', 'ORC'],
  NTE: ['OBX', 'SPM', 'OBR', 'ORC'],
};

/** One conversion of a laboratory's message. */
export interface Laboratory extends Context {
  patientId: string;
  subject: JsonObject;
  /** The visit, by its number. */
  encounter?: JsonObject;
  protection?: string;
  /** The message's groups that belong to no other. */
  top: Nested[];
  /** How often each id has been asked for. */
  uses: Map<string, number>;
}

/** An OBR with its ORC, or either alone. */
export interface Order {
  orc?: Segment;
  obr?: Segment;
  /** Whether the ORC stands directly before the OBR. Otherwise it is that of an earlier OBR. */
  isOrcOwn: boolean;
  /** Its notes, timings, results and specimens. */
  children: Nested[];
}

/** Refuses a message that is not about exactly one patient. The same PID may stand before each order. */
export function laboratoryOf(context: Context): Laboratory | undefined {
  const { reader } = context;
  const groups = groupsOf(reader.message);
  const [first] = groups;
  if (first === undefined) {
    reader.refuse(100, { segment: 'PID', sequence: 1, field: 3 }, 'The message has no PID segment; add the patient');
    return undefined;
  }
  const identities = groups.map(({ pid }) => identityOf(context, pid, patientNumbersIn(reader, pid)));
  const [identity] = identities;
  const other = groups.find((_, at) => identities[at]?.id !== identity?.id);
  if (identity === undefined || reader.errors.length > 0) return undefined;
  if (other !== undefined) {
    reader.refuse(100, placeOf(other.pid, 3), 'This is a second patient; send one message for each patient');
    return undefined;
  }
  const protection = addSubject(context, { pid: first.pid, segments: reader.message.segments }, identity);
  const field = reader.one(reader.message.first('PV1'), 19);
  const visit = field && numberIn(field, reader.settings, 'VN');
  return {
    ...context,
    patientId: identity.id,
    subject: referenceTo(identity.id),
    encounter: visit && { identifier: datedIdentifierOf(context, visit) },
    protection,
    top: nest(reader.message.segments, PARENTS),
    uses: new Map(),
  };
}

export function ordersIn({ segment, children }: Nested): Order[] {
  if (segment.name === 'OBR') return [{ obr: segment, isOrcOwn: false, children }];
  if (segment.name !== 'ORC') return [];
  const own = children.filter((child) => child.segment.name !== 'OBR');
  const requests = childrenOf({ children }, 'OBR');
  if (requests.length === 0) return [{ orc: segment, isOrcOwn: true, children: own }];
  return requests.map((obr, at) => ({
    orc: segment,
    obr: obr.segment,
    isOrcOwn: at === 0,
    children: at === 0 ? [...own, ...obr.children] : obr.children,
  }));
}

/**
 * The id that the parts give. Where a message has several with the same parts, only their order tells them apart, and
 * `at` is doubted.
 */
export function nextId(
  { uses, reader }: Laboratory,
  at: { segment: Segment; field: number },
  ...parts: (string | undefined)[]
): string {
  const id = idOf(...parts);
  const earlier = uses.get(id) ?? 0;
  uses.set(id, earlier + 1);
  if (earlier === 0) return id;
  const advice = at.segment.name === 'OBX' ? 'give each its own OBX-4' : 'give each its own number';
  reader.doubt(
    placeOf(at.segment, at.field),
    `Several have the same code, so a later message must have all of them in the same order; ${advice}`,
  );
  return idOf(id, String(earlier));
}

/** A route may deliver a resource without its Bundle, so each has the patient's protection. */
export function metaOf({ protection }: Laboratory, tag?: JsonObject[]): JsonObject {
  return { security: securityOf(protection), tag };
}
