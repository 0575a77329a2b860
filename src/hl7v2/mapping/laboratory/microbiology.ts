// Keeps each susceptibility with its organism, and any other child result with its parent.
import { objectAt, objectsAt, stringAt } from '../../../fhir/json-value.js';
import type { Segment } from '../../syntax/message.js';
import { listOf } from '../data-types/elements.js';
import type { Field } from '../field.js';
import type { FieldReader } from '../field-reader.js';
import { referencesTo, type Result } from './observations.js';

export interface Report {
  obr: Segment;
  /** Its placer's and its filler's number. */
  numbers: (string | undefined)[];
  results: Result[];
}

const SUSCEPTIBILITIES = ['S', 'I', 'R', 'MS', 'VS', 'SDD', 'NS'];
/** Of the results about one isolate, the one with such a name names the organism, and the others count or describe it. */
const NAMES_AN_ORGANISM = /organism|bacteri|isola|identifi|cultur|agente|fung|germe/i;

export function linkResults(reader: FieldReader, reports: readonly Report[]): void {
  const byTest = new Map<string, { result: Result; report: Report }[]>();
  for (const report of reports) {
    for (const result of report.results) {
      const key = keyOf(result.obx.field(3).text(), result.obx.field(4).text());
      const namesakes = byTest.get(key) ?? [];
      namesakes.push({ result, report });
      byTest.set(key, namesakes);
    }
  }
  const unlinked = new Map<string, Result[][]>();
  for (const report of reports) {
    const parent = reader.one(report.obr, 26);
    if (parent?.peek() !== undefined) {
      const candidates = byTest.get(keyOf(parent.peek(), parent.peek(2))) ?? [];
      linkToParent(reader, report, parent, candidates);
      continue;
    }
    const order = JSON.stringify(report.numbers);
    const ofOrder = unlinked.get(order) ?? [];
    ofOrder.push(report.results);
    unlinked.set(order, ofOrder);
  }
  for (const ofOrder of unlinked.values()) linkByIsolate(ofOrder.flat());
}

function keyOf(code: string | undefined, subId: string | undefined): string {
  return JSON.stringify([code, subId]);
}

/** OBR-26 names the parent's test and sub-id, and OBR-29 its order. Where they do not lead to exactly one, nothing is guessed. */
function linkToParent(
  reader: FieldReader,
  child: Report,
  parent: Field,
  candidates: { result: Result; report: Report }[],
): void {
  const named = reader.one(child.obr, 29);
  const numbers = [named?.peek(1), named?.peek(2)];
  const isNamed = (report: Report): boolean =>
    report !== child &&
    numbers.every((number, at) => number === undefined || number === (report.numbers[at] ?? number));
  const [found, another] = candidates.filter(({ report }) => isNamed(report));
  parent.takeAll();
  if (found !== undefined && another === undefined) {
    named?.takeAll();
    addMembers(found.result, child.results);
    return;
  }
  const test = listOf([parent.peek(1, 2) ?? parent.peek(), parent.peek(2)])?.join(' ') ?? '';
  const text = `This belongs to the result ${test}${parent.peek(3) === undefined ? '' : `: ${parent.peekWhole(3) ?? ''}`}`;
  for (const { observation } of child.results) observation.note = [{ text }, ...objectsAt(observation, 'note')];
}

/** In one order, results whose OBX-4 begins alike are about one isolate, as in 1, 1.1 and 1.2. */
function linkByIsolate(results: readonly Result[]): void {
  const isolates = new Map<string, Result[]>();
  for (const result of results) {
    const [isolate = ''] = result.obx
      .raw(4)
      .split(/[.^]/)
      .filter((part) => part !== '');
    const own = isolates.get(isolate) ?? [];
    own.push(result);
    if (isolate !== '') isolates.set(isolate, own);
  }
  for (const own of isolates.values()) {
    const findings = own.filter(
      (result) => !isSusceptibility(result) && result.observation.valueQuantity === undefined,
    );
    const named = findings.filter(({ obx }) => NAMES_AN_ORGANISM.test(obx.raw(3)));
    const coded = (named.length > 0 ? named : findings).filter(({ observation }) => observation.valueCodeableConcept);
    const [organism, another] = [coded, named, findings].find(({ length }) => length > 0) ?? [];
    if (organism !== undefined && another === undefined) addMembers(organism, own.filter(isSusceptibility));
  }
}

function isSusceptibility({ obx, observation }: Result): boolean {
  const value =
    stringAt(observation, 'valueString') ?? (objectAt(observation, 'valueCodeableConcept') && obx.field(5).text());
  return [obx.field(8).text(), value].some((code) => SUSCEPTIBILITIES.includes(code ?? ''));
}

function addMembers({ observation }: Result, members: readonly Result[]): void {
  observation.hasMember = listOf([...objectsAt(observation, 'hasMember'), ...referencesTo(members)]);
}
