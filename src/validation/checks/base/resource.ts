// Rules for a resource as a whole: its contained resources and the profiles that it claims.
import {
  isObject,
  listAt,
  objectAt,
  quote,
  stringAt,
  type JsonObject,
  type JsonValue,
} from '../../../fhir/json-value.js';
import { checkBundle } from './bundle.js';
import { checkMessageDefinition } from './message-definition.js';
import { requireProfile } from '../profile/element.js';
import { checkQuestionnaireResponse } from '../questionnaire/response.js';
import { checkVitalSigns } from './vital-signs.js';
import type { ElementNode } from '../../instance/element-node.js';
import type { ValidationContext } from '../../context/validation-context.js';
import { isA, type TypeRules, type Types } from '../../compile/type-rules.js';

export function checkResource(context: ValidationContext, node: ElementNode, resource: JsonObject): void {
  if (resource.contained !== undefined) checkContained(context, node, resource);
  if (resource.meta !== undefined) checkClaimedProfiles(context, node, resource);
  if (node.type.name === 'Bundle') {
    checkBundle(context, node, resource);
    checkMessageDefinition(context, node, resource);
  } else if (node.type.name === 'Observation') checkVitalSigns(context, node, resource);
  else if (node.type.name === 'QuestionnaireResponse') checkQuestionnaireResponse(context, node, resource);
}

function checkClaimedProfiles(context: ValidationContext, node: ElementNode, resource: JsonObject): void {
  for (const url of listAt(objectAt(resource, 'meta'), 'profile')) {
    if (typeof url !== 'string') continue;
    const profile = context.book.profiles.get({ url });
    if (profile !== undefined) requireProfile(context, node, profile.root);
    else if (context.isFirst(url)) {
      const [meta = node] = context.children(node, 'meta');
      context.report('profile-unknown', meta, `names ${quote(url, 300)}, which is not loaded and so is not checked`, {
        child: 'profile',
      });
    }
  }
}

function checkContained(context: ValidationContext, node: ElementNode, resource: JsonObject): void {
  const { types } = context.book;
  const used = localReferences(types, node.type, resource);
  const ids = new Set<string>();
  for (const contained of context.children(node, 'contained')) {
    if (contained.members === undefined) continue;
    const id = stringAt(contained.members, 'id');
    if (id === undefined) {
      context.report('required', contained, 'is required of a contained resource; add it', { child: 'id' });
      continue;
    }
    if (ids.has(id))
      context.report('duplicate-id', contained, `has the id ${quote(id)}, as does another contained resource`);
    ids.add(id);
    if (!used.has(id) && !localReferences(types, contained.type, contained.members).has('')) {
      const message = `is contained, but nothing refers to ${quote(`#${id}`)} and it does not refer to its container`;
      context.add({ severity: 'error', rule: 'dom-3', node: contained, message });
    }
  }
}

/** What follows `#` in the references and URIs under `value`, and in the links of its narratives. */
function localReferences(
  types: Types,
  type: TypeRules,
  value: JsonValue | undefined,
  found = new Set<string>(),
): Set<string> {
  if (typeof value === 'string') {
    if (value.startsWith('#') && isA(type, 'uri')) found.add(value.slice(1));
    else if (type.name === 'xhtml')
      for (const [, id = ''] of value.matchAll(/(?:href|src)=["']#([^"']{1,64})/g)) found.add(id);
  } else if (Array.isArray(value)) for (const item of value) localReferences(types, type, item, found);
  else if (isObject(value)) {
    const own = type.kind === 'resource' ? (types.resource(stringAt(value, 'resourceType') ?? '') ?? type) : type;
    const reference = own.name === 'Reference' ? stringAt(value, 'reference') : undefined;
    if (reference?.startsWith('#') === true) found.add(reference.slice(1));
    for (const key in value) {
      const property = own.properties.get(key.startsWith('_') ? key.slice(1) : key);
      if (property !== undefined) localReferences(types, property.type, value[key], found);
    }
  }
  return found;
}
