// Small feeds, and the records that a consumer holds after them.
import { applyUpdate } from '../../../src/consumer/index.js';
import { convert } from '../../../src/hl7v2/mapping/convert.js';
import { describe } from '../../../src/hl7v2/syntax/problem.js';
import { read, settingsWith } from './samples.js';

export const NORTH = { patientNumber: { authority: 'NORTH', type: 'MR' }, facility: 'NORTH' };

/** `segment('PV1', { 2: 'I' })` is `PV1||I`. */
export function segment(name, fields) {
  const length = Math.max(0, ...Object.keys(fields).map(Number));
  return [name, ...Array.from({ length }, (_, at) => fields[at + 1] ?? '')].join('|');
}

export const pid = (fields = {}) => segment('PID', { 1: 1, 3: '7001^^^NORTH^MR', ...fields });
export const pv1 = (fields = {}) => segment('PV1', { 1: 1, 2: 'I', 19: 'V1^^^NORTH^VN', ...fields });

let controlId = 0;
export function adt(trigger, ...segments) {
  return [`MSH|^~\\&|HIS|NORTH|GW|GW|20260710120000||ADT^${trigger}|C${++controlId}|P|2.6`, ...segments].join('\r');
}

/** Converts one message, and applies its resources to the records. */
export function deliver(records, text, settings) {
  const { message, problems } = read(text);
  const conversion = problems.length > 0 ? { problems } : convert(message, settings);
  const bundle = conversion.bundle && JSON.parse(JSON.stringify(conversion.bundle));
  const [header, ...resources] = bundle?.entry.map(({ resource }) => resource) ?? [];
  for (const resource of resources) {
    const replaced = resource.link?.find(({ type }) => type === 'replaces')?.other.reference.slice(9);
    const stored = records.get(resource.id);
    const earlier = stored === undefined || stored.active === false ? records.get(replaced) : undefined;
    records.set(resource.id, applyUpdate(earlier ?? stored, resource, bundle));
  }
  const all = (type) => resources.filter(({ resourceType }) => resourceType === type);
  const doubts = (conversion.warnings ?? []).filter(({ rule }) => rule).map(describe);
  const refusal = conversion.problems?.map((problem) => `${problem.code} ${describe(problem)}`).join('\n');
  const leftOut = (conversion.warnings ?? []).filter(({ rule }) => !rule).map(describe);
  const [[patient], [encounter]] = [all('Patient'), all('Encounter')];
  const event = header?.eventCoding.code;
  return { target: conversion.target, bundle, header, event, all, patient, encounter, doubts, leftOut, refusal };
}

/** `errorsOf` comes from `bundledChannels`. Each Bundle must pass its channel. */
export function feedOf(errorsOf, texts, settings = {}) {
  const records = new Map();
  const steps = texts.map((text) => deliver(records, text, settingsWith({ conventions: 'hl7', ...settings })));
  for (const step of steps) if (step.bundle) expect(errorsOf(step)).toEqual([]);
  const stored = (type) => [...records.values()].filter(({ resourceType }) => resourceType === type);
  const placeOf = ({ location }) => {
    const { identifier, partOf } = records.get(location.reference.slice(9));
    return [partOf && placeOf({ location: partOf }), identifier[0].value].filter(Boolean).join(' ');
  };
  const [patients, visits] = [stored('Patient'), stored('Encounter')];
  const places = visits[0]?.location?.map((own) => `${own.status} ${placeOf(own)}`);
  return { steps, last: steps.at(-1), stored, patients, visits, patient: patients[0], visit: visits[0], places };
}

export const valuesOf = (list) => list?.map(({ value }) => value);
export const retiredIn = ({ patients }) =>
  patients.filter(({ active }) => active === false).map(({ identifier }) => identifier[0].value);
