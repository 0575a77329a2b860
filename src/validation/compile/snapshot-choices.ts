// `valueQuantity` in a differential may mean "only a Quantity" or "if it is a Quantity". The tools that publish guides
// have read it both ways, and only the snapshot records which of them a profile means.
import type { ElementDefinition } from 'fhir/r5.js';
import { applyTypes } from './apply-differential.js';
import { elementsOf, type ProfileElement } from './profile.js';
import type { Types } from './type-rules.js';

/** Narrows the choices that a profile constrains to the types that its snapshot allows. It never adds a type. */
export function applySnapshotChoices(root: ProfileElement, snapshot: readonly ElementDefinition[], types: Types): void {
  if (snapshot.length === 0) return;
  for (const element of elementsOf(root).filter(({ id }) => id.endsWith('[x]'))) {
    const codes = choiceCodesOf(snapshot, element.id);
    const kept = element.properties.map(({ allowed }) => allowed.code).filter((code) => codes.includes(code));
    if (kept.length === 0 || kept.length === element.properties.length) continue;
    applyTypes(
      element,
      kept.map((code) => ({ code, profiles: [], targets: [] })),
      types,
    );
  }
}

/** A closed slicing leaves only the types of its slices. */
export function choiceCodesOf(snapshot: readonly ElementDefinition[], id: string): string[] {
  const choice = snapshot.find((definition) => definition.id === id);
  if (choice === undefined) return [];
  const slices =
    choice.slicing?.rules === 'closed'
      ? snapshot.filter((slice) => slice.path === choice.path && slice.id?.startsWith(`${id}:`) === true)
      : [];
  const stated = slices.length > 0 && slices.every(({ type }) => type !== undefined) ? slices : [choice];
  return stated.flatMap(({ type = [] }) => type.map(({ code }) => code));
}
