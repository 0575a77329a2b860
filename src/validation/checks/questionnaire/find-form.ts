// Finds the Questionnaire that a response names: contained, loaded, or in a Bundle around it.
import { isObject, objectAt, objectsAt, stringAt, type JsonObject } from '../../../fhir/json-value.js';
import type { ValidationContext } from '../../context/validation-context.js';
import type { LoadedDefinition } from '../../definitions/definition-index.js';
import { rootResourceOf, type ElementNode } from '../../instance/element-node.js';
import { Terminology, type Membership } from '../../terminology/terminology.js';
import { formOf, type Form, type FormSource } from './form.js';

const MAX_SENT_PARTS = 50;
const MAX_SENT_LENGTH = 65_536;

// Weak, so that what a message brings is forgotten with it.
const forms = new WeakMap<object, Form>();
const bundled = new WeakMap<JsonObject, Map<string, JsonObject>>();
const contained = new WeakMap<JsonObject, Map<string, JsonObject>>();
const containedSets = new WeakMap<JsonObject, Membership>();
const terminologies = new WeakMap<ValidationContext, Terminology>();

export function findForm(context: ValidationContext, node: ElementNode, url: string): Form | undefined {
  if (url.startsWith('#')) {
    const { members } = context.references.resolve(node, url).node ?? {};
    const container = rootResourceOf(node).members;
    return members?.resourceType === 'Questionnaire' ? sentForm(context, members, container) : undefined;
  }
  // A loaded one comes first, so that a sender cannot replace its rules.
  const from = context.book.definitions.find('Questionnaire', { url });
  if (from !== undefined) return cached(forms, from, () => loadedForm(context.book.terminology, from));
  for (let outer = node.parent; outer !== undefined; outer = outer.parent) {
    const found = outer.type.name === 'Bundle' && outer.members ? questionnairesIn(outer.members).get(url) : undefined;
    if (found !== undefined) return sentForm(context, found);
  }
  return undefined;
}

function loadedForm(terminology: Terminology, { resource, origin }: LoadedDefinition): Form {
  const questionnaire = resource as unknown as JsonObject;
  // The index expects `contained` to be a list of resources.
  const sound = { ...questionnaire, contained: objectsAt(questionnaire, 'contained') };
  const from = { resource: sound, origin } as unknown as LoadedDefinition;
  return formOf({ questionnaire, valueSet: (url) => terminology.valueSet({ url, from }), isLoaded: true });
}

function sentForm(context: ValidationContext, questionnaire: JsonObject, container = questionnaire): Form {
  const valueSet: FormSource['valueSet'] = (url) => {
    if (!url.startsWith('#')) return context.book.terminology.valueSet({ url });
    const found = containedIn(questionnaire).get(url) ?? containedIn(container).get(url);
    return found && cached(containedSets, found, () => sentValueSet(context, url, found));
  };
  return cached(forms, questionnaire, () => formOf({ questionnaire, valueSet, isLoaded: false }));
}

function sentValueSet(context: ValidationContext, url: string, valueSet: JsonObject): Membership {
  const unknown: Membership = () => undefined;
  const parts = ['include', 'exclude'].flatMap((name) => objectsAt(objectAt(valueSet, 'compose'), name));
  // A sender must not choose how long each answer takes.
  if (parts.length > MAX_SENT_PARTS || JSON.stringify(valueSet).length > MAX_SENT_LENGTH) return unknown;
  if (parts.some((part) => objectsAt(part, 'filter').some(({ op }) => op === 'regex'))) return unknown;
  // The rule book's terminology keeps what it compiles for good, so the document gets one of its own.
  const terminology = cached(terminologies, context, () => new Terminology(context.book.definitions));
  const from = { resource: { contained: [valueSet] } } as unknown as LoadedDefinition;
  return terminology.valueSet({ url, from }) ?? unknown;
}

function containedIn(resource: JsonObject): Map<string, JsonObject> {
  const entryOf = (item: JsonObject): [string, JsonObject] => [`#${stringAt(item, 'id') ?? ''}`, item];
  return cached(contained, resource, () => new Map(objectsAt(resource, 'contained').map(entryOf)));
}

function questionnairesIn(bundle: JsonObject): Map<string, JsonObject> {
  return cached(bundled, bundle, () => {
    const byUrl = new Map<string, JsonObject>();
    for (const { resource, fullUrl } of objectsAt(bundle, 'entry')) {
      if (!isObject(resource) || resource.resourceType !== 'Questionnaire') continue;
      const [url, version, id] = ['url', 'version', 'id'].map((key) => stringAt(resource, key));
      for (const name of [url, url && version && `${url}|${version}`, fullUrl, id && `Questionnaire/${id}`])
        if (typeof name === 'string') byUrl.set(name, resource);
    }
    return byUrl;
  });
}

function cached<Key extends object, Value>(cache: WeakMap<Key, Value>, key: Key, make: () => Value): Value {
  const value = cache.get(key) ?? make();
  cache.set(key, value);
  return value;
}
