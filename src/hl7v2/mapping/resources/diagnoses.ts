// The Conditions of DG1.
import type { JsonObject } from '../../../fhir/json-value.js';
import { ADDED } from '../../../fhir/partial-update.js';
import type { Segment } from '../../syntax/message.js';
import type { Context } from '../context.js';
import { codingSystemNamed, concept, listOf, sendersConcept, TERMINOLOGY } from '../data-types/elements.js';
import { idOf, referenceTo, type Resource } from '../entries.js';
import { placeOf, type FieldReader } from '../field-reader.js';
import { allIn, clearsAll, type Group } from '../segment-groups.js';

const DIAGNOSIS = 'Encounter.diagnosis';
/** The coding systems whose URL goes into a Condition's id. Consumers store ids, so the list must not grow. */
const SYSTEMS_IN_IDS = ['I10', 'I10C', 'I9C', 'SCT'];

interface Diagnosis {
  condition: Resource;
  /** By these, a later message finds it in `Encounter.diagnosis`. */
  names: { display: string; identifier?: { value: string } };
}

/** Segments with an action (DG1-21) change one diagnosis each. With none, they are the whole list. */
export function addDiagnoses(context: Context, group: Group, visitId: string, subject: JsonObject): JsonObject[] {
  const { reader, entries } = context;
  const segments = allIn(group, 'DG1').filter((dg1) => !clearsAll(reader, dg1, DIAGNOSIS));
  const actionIn = (dg1: Segment): string | undefined => reader.one(dg1, 21)?.take()?.toUpperCase();
  const stated = segments.flatMap((dg1) => {
    const diagnosis = actionIn(dg1) === 'D' ? undefined : diagnosisIn(reader, dg1, visitId, subject);
    if (diagnosis === undefined) return [];
    const rank = reader.one(dg1, 15);
    return {
      condition: { ...entries.add(diagnosis.condition, placeOf(dg1), { code: 3 }), ...diagnosis.names },
      use: sendersConcept(reader.one(dg1, 6)),
      rank: /^0?[1-9]\d?$/.test(rank?.peek() ?? '') ? Number(rank?.take()) : undefined,
    };
  });
  for (const dg1 of segments.filter((own) => actionIn(own) === 'D')) withdraw(context, dg1, visitId, subject);
  if (stated.length > 0 && segments.some((dg1) => actionIn(dg1) !== undefined)) reader.tag(ADDED, DIAGNOSIS);
  return stated;
}

function withdraw({ reader, entries }: Context, dg1: Segment, visitId: string, subject: JsonObject): void {
  const diagnosis = diagnosisIn(reader, dg1, visitId, subject);
  const [code, id] = [diagnosis?.names.display, reader.one(dg1, 20)?.take()];
  // Beside an id, the code reaches only a diagnosis that was sent with none.
  const names = listOf([id === undefined ? code : code && `${code}/`, id]) ?? [];
  for (const name of names) reader.delete(`${DIAGNOSIS}:${name}`, placeOf(dg1, 21));
  if (names.length === 0) reader.doubt(placeOf(dg1, 3), 'The diagnosis to withdraw is not named; send its code');
  for (const number of [6, 15]) reader.one(dg1, number)?.takeAll();
  if (diagnosis === undefined || entries.has(diagnosis.condition.id)) return;
  const verificationStatus = concept(`${TERMINOLOGY}condition-ver-status`, 'entered-in-error');
  entries.add({ ...diagnosis.condition, verificationStatus }, placeOf(dg1), { code: 3 });
}

function diagnosisIn(reader: FieldReader, dg1: Segment, visitId: string, subject: JsonObject): Diagnosis | undefined {
  const [field, method] = [reader.one(dg1, 3), reader.one(dg1, 2)];
  const coded = sendersConcept(field, method);
  const text = field?.peek(2) ?? reader.one(dg1, 4)?.take();
  const code = field?.peek()?.replace(/\s+/g, ' ');
  const display = code ?? text ?? field?.peek(4);
  if (display === undefined) return undefined;
  const named = field?.peek(3) ?? '';
  const system = SYSTEMS_IN_IDS.includes(named) && /^[\w.]+$/.test(code ?? '') ? codingSystemNamed(named) : undefined;
  const inId = (code ?? text) === undefined ? coded : { coding: code && [{ system, code }], text };
  const id = idOf('Condition', visitId, JSON.stringify(inId));
  const value = reader.one(dg1, 20)?.take();
  return {
    condition: { resourceType: 'Condition', id, code: { ...coded, text }, subject, encounter: referenceTo(visitId) },
    names: { display, identifier: value === undefined ? undefined : { value } },
  };
}
