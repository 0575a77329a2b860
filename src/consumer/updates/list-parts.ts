// Several v2 fields can fill one FHIR list. These rules tell which items a field stands for, and so replaces or deletes.
import { objectAt, objectsAt, stringAt, type JsonObject } from '../../fhir/json-value.js';
import { telecomKindOf } from '../../fhir/partial-update.js';

type Names = (string | undefined)[];

interface ListRule {
  /** An item replaces the stored ones that share a part with it. The part `''` is that of the list's main field. */
  parts?: (item: JsonObject) => Names;
  /** Besides its parts, the names by which a deletion reaches it. */
  names?: (item: JsonObject) => Names;
  /** What stays the same when an item ends, or is sent again. */
  content?: (item: JsonObject) => unknown;
}

const codeIn = (concept: JsonObject | undefined): string | undefined =>
  stringAt(objectsAt(concept, 'coding')[0], 'code') ?? stringAt(concept, 'text');

/** The id at the end of a reference, whether that is `urn:uuid:ID` or `Patient/ID`. */
export function idIn(reference: JsonObject | undefined): string | undefined {
  return stringAt(reference, 'reference')?.split(/[:/]/).at(-1);
}

function issuersOf(identifier: JsonObject): string[] {
  return [stringAt(identifier, 'system'), stringAt(objectAt(identifier, 'assigner'), 'display')].filter(
    (own) => own !== undefined,
  );
}

const IDENTIFIERS: ListRule = {
  parts: (item) => {
    const issuers = issuersOf(item);
    return (issuers.length > 0 ? issuers : ['']).map((issuer) =>
      JSON.stringify([codeIn(objectAt(item, 'type')), issuer]),
    );
  },
  names: (item) => {
    const type = codeIn(objectAt(item, 'type')) ?? '';
    return [type, ...issuersOf(item).map((issuer) => `${type}/${issuer}`)];
  },
  content: (item) => [codeIn(objectAt(item, 'type')), item.system, objectAt(item, 'assigner')?.display, item.value],
};

const RULES: Partial<Record<string, ListRule>> = {
  'Patient.identifier': IDENTIFIERS,
  'Encounter.identifier': IDENTIFIERS,
  'Patient.extension': {
    // The two guides have different URLs for these.
    parts: ({ url }) => [/nationality|birthplace/i.exec(url as string)?.[0].toLowerCase() ?? (url as string)],
  },
  'Patient.name': {
    parts: ({ use }) => [use === 'maiden' || use === 'nickname' ? use : ''],
    names: () => [''],
    content: ({ family, given }) => [family, given],
  },
  'Patient.telecom': {
    // The e-mail address at work often comes in the field for the home.
    parts: ({ use, system }) => [use === 'work' ? (system === 'email' ? 'work-email' : 'work') : ''],
    names: (item) => [
      telecomKindOf(stringAt(item, 'system'), stringAt(item, 'use')),
      item.use === 'work' ? 'work' : '',
    ],
    content: ({ value }) => value,
  },
  'Patient.address': {
    names: (item) => [stringAt(item, 'use'), stringAt(item, 'type')],
    content: ({ line, city, postalCode }) => [line, city, postalCode],
  },
  'Patient.contact': {
    names: (item) => [stringAt(objectAt(item, 'name'), 'text'), ...objectsAt(item, 'relationship').map(codeIn)],
  },
  'Patient.generalPractitioner': {
    parts: (item) => [
      item.type === 'Organization' || stringAt(item, 'reference')?.includes('Organization/') ? 'practice' : '',
    ],
    names: (item) => [idIn(item)],
  },
  'Patient.link': { parts: (item) => [idIn(objectAt(item, 'other'))] },
  'Encounter.participant': {
    parts: (item) => [roleOf(item) === 'ATND' ? '' : (roleOf(item) ?? 'other')],
    names: (item) => [roleOf(item), holderOf(item)],
    content: holderOf,
  },
  'Encounter.location': {
    parts: (item) => [stringAt(item, 'id') ?? { completed: 'prior', reserved: 'pending' }[item.status as string] ?? ''],
  },
  'Encounter.reasonCode': { parts: ({ id }) => [id === 'event' ? id : ''] },
  'Encounter.diagnosis': {
    names: (item) => {
      const condition = objectAt(item, 'condition');
      const code = stringAt(condition, 'display') ?? '';
      return [code, stringAt(objectAt(condition, 'identifier'), 'value') ?? `${code}/`];
    },
    content: (item) => {
      const condition = objectAt(item, 'condition');
      return (
        objectAt(condition, 'identifier')?.value ?? [
          condition?.display ?? idIn(condition),
          codeIn(objectAt(item, 'use')),
        ]
      );
    },
  },
};

function roleOf(participant: JsonObject): string | undefined {
  return codeIn(objectsAt(participant, 'type')[0]);
}

function holderOf(participant: JsonObject): string {
  return `${roleOf(participant) ?? ''}/${idIn(objectAt(participant, 'individual')) ?? ''}`;
}

const partsOf = (path: string, item: JsonObject): Names => RULES[path]?.parts?.(item) ?? [''];
const hasEnded = ({ use }: JsonObject): boolean => use === 'old';

export function isMainPart(path: string, item: JsonObject): boolean {
  return partsOf(path, item).includes('');
}

/** What is left of a list when the sender has deleted that part of it. */
export function withoutPart(path: string, items: JsonObject[], part: string): JsonObject[] {
  const isNamed = (name: string | undefined): boolean => name?.replace(/\s+/g, ' ') === part;
  return items.filter((item) => ![...partsOf(path, item), ...(RULES[path]?.names?.(item) ?? [])].some(isNamed));
}

/**
 * The sender's items, and the stored ones that they say nothing of. One that has ended replaces only itself, and so does
 * one of an `added` part.
 */
export function joinLists(path: string, stored: JsonObject[], sent: JsonObject[], added: Names): JsonObject[] {
  const contentOf = (item: JsonObject): string => JSON.stringify(RULES[path]?.content?.(item) ?? item);
  const isAdded = (item: JsonObject): boolean => partsOf(path, item).some((part) => added.includes(part));
  const replaces = (item: JsonObject, earlier: JsonObject): boolean =>
    isAdded(item) || hasEnded(item) || hasEnded(earlier)
      ? contentOf(item) === contentOf(earlier)
      : partsOf(path, item).some((part) => partsOf(path, earlier).includes(part));
  const kept = stored.filter((earlier) => !sent.some((item) => replaces(item, earlier)));
  // Many consumers read only the first of a list.
  const rankOf = (item: JsonObject): number => (hasEnded(item) ? 2 : Number(!isMainPart(path, item)));
  return (added.length > 0 ? [...kept, ...sent] : [...sent, ...kept]).sort((one, other) => rankOf(one) - rankOf(other));
}
