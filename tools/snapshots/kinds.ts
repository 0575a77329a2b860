// The ways in which a published snapshot is known to differ from what its differential says.
import type { StructureDefinition } from 'fhir/r5.js';
import type { Difference } from './differences.js';

export interface Kind {
  name: string;
  reason: string;
  explains: (difference: Difference, profile: StructureDefinition) => boolean;
}

export const KINDS: Kind[] = [
  {
    name: 'type-slice-merged',
    reason: 'A choice has one type left, and the snapshot puts the rules for that type on the choice itself.',
    explains: ({ id, aspect, onlyIn, place }) =>
      aspect === 'element' &&
      onlyIn === 'derived' &&
      place?.properties.length === 1 &&
      id.endsWith(`[x]:${place.properties[0]?.key ?? ''}`),
  },
  {
    name: 'only-type-required',
    reason: 'A required choice has one type left, and the snapshot also requires the slice of that type.',
    explains: ({ aspect, onlyIn, place }) =>
      aspect === 'min' &&
      onlyIn === 'snapshot' &&
      place?.definition.path.endsWith('[x]') === true &&
      place.definition.sliceName !== undefined &&
      place.parent?.properties.length === 1 &&
      place.parent.counted.some(({ min }) => min > 0),
  },
  {
    name: 'type-prohibited-by-slice',
    reason:
      'The snapshot still lists a type that the differential removes, and prohibits it in the slice of that type.',
    explains: ({ id, aspect, onlyIn, place }, { snapshot }) =>
      aspect === 'type' &&
      onlyIn === 'derived' &&
      place?.properties[0]?.element.properties
        .filter((property) => place.own?.properties.includes(property) === false)
        .filter(({ allowed }) => place.definition.type?.some(({ code }) => code === allowed.code))
        .every(({ key }) => snapshot?.element.some((slice) => slice.id === `${id}:${key}` && slice.max === '0')) ===
        true &&
      place.properties[0].element.isChoice,
  },
  {
    name: 'sliced-element-not-unfolded',
    reason: 'The snapshot leaves out the children of a sliced element. Their rules come from a differential, and hold.',
    explains: ({ id, aspect, onlyIn, place }, { snapshot }) =>
      aspect === 'element' &&
      onlyIn === 'derived' &&
      place?.definition.slicing !== undefined &&
      id.startsWith(`${place.definition.id ?? ''}.`) &&
      snapshot?.element.some((other) => other.id?.startsWith(`${place.definition.id ?? ''}.`)) === false,
  },
  {
    name: 'closing-lost',
    reason: 'The differential closes a slicing that the snapshot leaves open. We follow what the author wrote.',
    explains: ({ id, aspect, onlyIn, rule }, { differential }) =>
      aspect === 'slicing' &&
      onlyIn === 'derived' &&
      rule === 'closed' &&
      differential?.element.some((stated) => stated.id === id && stated.slicing?.rules === 'closed') === true,
  },
  {
    name: 'binding-without-codes',
    reason:
      'A differential binds a backbone element, which has no code. The snapshot drops that, and it has no effect.',
    explains: ({ aspect, onlyIn, place }) =>
      aspect === 'binding' && onlyIn === 'derived' && place?.own?.type?.name === 'BackboneElement',
  },
];
