// How a patient's numbers and their kinds are shown.
import { z } from 'zod';
import type { NamedPerson } from '../../help-desk/erase.js';
import type { DescribedKind } from '../../help-desk/find-patient.js';
import type { PatientIdentifier } from '../../journal/records.js';
import type { MergedNumber } from '../../messaging/assessment/contents.js';

const text = z.string();
const maybe = z.string().nullable();
const label = text.describe('The kind of number, in words');

export const kindView = z.object({
  kind: text.describe('Pass this as kind, with the same patient, to choose it'),
  label,
  system: maybe,
  type: maybe,
  assigner: maybe,
  count: z.number().describe('The messages that have it, whatever the other terms of the search are'),
});

export const mergedView = z.object({
  identifier: text.describe('SYSTEM|VALUE'),
  label,
  isSurvivor: z.boolean().describe('Whether this number is of the record that stays'),
});

export const personView = z.object({
  identifiers: z.array(text).describe('SYSTEM|VALUE for each'),
  labels: z.array(label).describe('One for each of the identifiers'),
  name: maybe,
  isInReply: z.boolean().describe("Named by a consumer's reply to the message"),
  isOther: z
    .boolean()
    .nullable()
    .describe('Does not have the number that was given as patient; null if none was, or with no identifiers'),
});

export function viewOfKind({ id, count, example }: DescribedKind): z.output<typeof kindView> {
  const { system = null, type = null, assigner = null } = example ?? {};
  const words = example === undefined ? 'unknown kind, as no body with it is kept' : labelOf(example);
  return { kind: id, label: words, system, type, assigner, count };
}

export function viewOfMerged({ identifier, isSurvivor }: MergedNumber): z.output<typeof mergedView> {
  return { identifier: textOf(identifier), label: labelOf(identifier), isSurvivor };
}

export function viewOfPerson({ identifiers, name, isInReply, isOther }: NamedPerson): z.output<typeof personView> {
  const labels = identifiers.map(labelOf);
  return { identifiers: identifiers.map(textOf), labels, name: name ?? null, isInReply, isOther: isOther ?? null };
}

export function describeNumber(identifier: PatientIdentifier): string {
  return `${identifier.value} (${labelOf(identifier)})`;
}

function textOf({ system = '', value }: PatientIdentifier): string {
  return `${system}|${value}`;
}

function labelOf({ system, type, assigner }: PatientIdentifier): string {
  const parts = [type && `type ${type}`, assigner && `from ${assigner}`, system && `in ${system}`];
  return parts.filter(Boolean).join(' ') || 'no system or type';
}
