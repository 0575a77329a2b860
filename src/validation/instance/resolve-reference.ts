import { BundleIndex, isAbsoluteUri } from '../../fhir/bundle-index.js';
import { listAt, stringAt, type JsonObject } from '../../fhir/json-value.js';
import { childAt, resourceOf, rootResourceOf, type ElementNode } from './element-node.js';
import type { ValidationContext } from '../context/validation-context.js';

export interface Target {
  /** Missing when nothing in the document has that address. */
  node?: ElementNode;
  /** Where the search ended. */
  scope: 'contained' | 'bundle' | 'outside';
  isLoose?: boolean;
  isAmbiguous?: boolean;
}

export function bundleIndexOf(context: ValidationContext, bundle: JsonObject): BundleIndex {
  let index = context.bundles.get(bundle);
  if (index === undefined) context.bundles.set(bundle, (index = new BundleIndex(bundle)));
  return index;
}

/** The resource that a Reference, a CodeableReference or a URL points to, if the document has it. */
export function targetOf(context: ValidationContext, node: ElementNode): ElementNode | undefined {
  const { value, members, type } = node;
  const holder = type.name === 'CodeableReference' ? members?.reference : members;
  const reference = typeof value === 'string' ? value : stringAt(holder, 'reference');
  return reference === undefined ? undefined : resolveReference(context, node, reference).node;
}

/** Looks among contained resources, then in each enclosing Bundle or Parameters from the inside out. */
export function resolveReference(context: ValidationContext, from: ElementNode, reference: string): Target {
  if (reference.startsWith('#')) {
    const container = rootResourceOf(from);
    const inContained = container !== resourceOf(from);
    const node =
      reference === '#' ? (inContained ? container : undefined) : containedIn(context, container, reference.slice(1));
    return { node, scope: 'contained' };
  }
  let scope: Target['scope'] = 'outside';
  for (let current: ElementNode | undefined = from; current !== undefined; current = current.parent) {
    const { parent } = current;
    if (current.type.name === 'Parameters') {
      const node = parameterResource(context, current, reference);
      if (node !== undefined) return { node, scope: 'bundle' };
    }
    if (parent?.type.name !== 'Bundle' || parent.members === undefined) continue;
    scope = 'bundle';
    const { entries, loose } = bundleIndexOf(context, parent.members).resolve(reference, current.index);
    const resource = entries[0] === undefined ? undefined : resourceAt(context, parent, parent.members, entries[0]);
    if (resource === undefined) continue;
    const fragment = reference.includes('#') ? reference.split('#')[1] : undefined;
    const node = fragment === undefined ? resource : containedIn(context, resource, fragment);
    return { node, scope, isLoose: loose, isAmbiguous: entries.length > 1 };
  }
  return { scope };
}

function resourceAt(
  context: ValidationContext,
  bundle: ElementNode,
  members: JsonObject,
  index: number,
): ElementNode | undefined {
  let known = context.entryResources.get(members);
  if (known === undefined) context.entryResources.set(members, (known = []));
  if (known[index] !== undefined) return known[index];
  const entry = childAt(context.book.types, bundle, 'entry', index);
  return (known[index] = entry && context.children(entry, 'resource')[0]);
}

function containedIn(context: ValidationContext, container: ElementNode, id: string): ElementNode | undefined {
  const { members } = container;
  if (members === undefined) return undefined;
  let ids = context.containedIds.get(members);
  if (ids === undefined) {
    ids = new Map(listAt(members, 'contained').map((resource, index) => [stringAt(resource, 'id') ?? '', index]));
    context.containedIds.set(members, ids);
  }
  const index = ids.get(id);
  return index === undefined ? undefined : childAt(context.book.types, container, 'contained', index);
}

function parameterResource(
  context: ValidationContext,
  holder: ElementNode,
  reference: string,
): ElementNode | undefined {
  if (holder.members === undefined) return undefined;
  let byAddress = context.parameters.get(holder.members);
  if (byAddress === undefined) {
    byAddress = new Map();
    const parameters = [...context.children(holder, 'parameter')];
    for (const parameter of parameters) {
      for (const part of context.children(parameter, 'part')) parameters.push(part);
      const [resource] = context.children(parameter, 'resource');
      if (resource === undefined) continue;
      byAddress.set(`${resource.type.name}/${stringAt(resource.members, 'id') ?? ''}`, resource);
      const fullUrl = listAt(parameter.members, 'extension').find((item) =>
        stringAt(item, 'url')?.endsWith('/parameters-fullUrl'),
      );
      const url = stringAt(fullUrl, 'valueUri');
      if (url !== undefined && isAbsoluteUri(url)) byAddress.set(url, resource);
    }
    context.parameters.set(holder.members, byAddress);
  }
  return byAddress.get(reference);
}
