// A profile that walks into an element inherits the slices that the profile of the element's type defines.
import type { Canonical } from '../definitions/definition-index.js';
import { elementsOf, ProfileElement } from './profile.js';

export type FindElement = (canonical: Canonical) => ProfileElement | undefined;

/** Completes the slicings for which it matters that no slice is left out: those that are closed or ordered. */
export function inheritSlices(root: ProfileElement, find: FindElement): void {
  for (const element of elementsOf(root)) {
    if (element.slices.length === 0 && element.slicing === undefined) continue;
    const sources = sourcesOf(element, find);
    const slicings = [element, ...sources].flatMap(({ slicing }) => slicing ?? []);
    const [slicing] = slicings;
    if (slicing === undefined || (slicing.rules === 'open' && !slicing.isOrdered)) continue;
    const discriminators = slicings.flatMap((stated) => stated.discriminators);
    const isToldByValue =
      discriminators.length === 0
        ? element.type?.name === 'Extension'
        : discriminators.every(({ type }) => type !== 'position');
    const slices = new Map<string | undefined, ProfileElement>();
    // The furthest source comes first, as its order is the one that holds.
    for (const slice of sources.reverse().flatMap((source) => source.slices))
      slices.set(slice.sliceName, isToldByValue ? placeholderOf(slice, element) : slice);
    for (const slice of element.slices) slices.set(slice.sliceName, slice);
    element.slices = [...slices.values()];
  }
}

/** A slice with no rules: they are checked where they are defined, and its members are told by that definition. */
function placeholderOf({ sliceName = '', properties, type }: ProfileElement, sliced: ProfileElement): ProfileElement {
  const stem = sliced.sliceName === undefined ? sliced.id : sliced.id.slice(0, -sliced.sliceName.length - 1);
  return new ProfileElement(sliced.profile, sliced, `${stem}:${sliceName}`, properties, type, sliceName);
}

/** The other definitions whose rules hold for an element: outside its enclosing slices, and in their types' profiles. */
export function sourcesOf(element: ProfileElement, find: FindElement): ProfileElement[] {
  const { parent, sliceName, properties } = element;
  if (parent === undefined) return [];
  const above = sourcesOf(parent, find);
  if (sliceName !== undefined)
    return above.flatMap(({ slices }) => slices.filter((slice) => slice.sliceName === sliceName));
  const owners = new Set([parent, ...above]);
  for (const owner of owners) {
    if (owner.sliceName !== undefined && owner.parent !== undefined) owners.add(owner.parent);
    const [only, second] = owner.types?.flatMap(({ profiles }) => profiles) ?? [];
    const profile = only !== undefined && second === undefined ? find(only) : undefined;
    if (profile !== undefined) owners.add(profile);
  }
  owners.delete(parent);
  return [...owners].flatMap(({ children }) => children.get(properties[0]?.element.name ?? '') ?? []);
}
