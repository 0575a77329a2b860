// Rules that https://hl7.org/fhir/R4B/bundle.html gives in prose.
import { isAbsoluteUri, type BundleIndex } from '../../../fhir/bundle-index.js';
import {
  isObject,
  listAt,
  objectAt,
  quote,
  stringAt,
  type JsonObject,
  type JsonValue,
} from '../../../fhir/json-value.js';
import type { ElementNode } from '../../instance/element-node.js';
import type { ValidationContext } from '../../context/validation-context.js';

const WITHOUT_FULL_URLS = ['transaction', 'transaction-response', 'batch', 'batch-response'];
const FIRST_RESOURCES = new Map([
  ['message', 'MessageHeader'],
  ['document', 'Composition'],
  ['subscription-notification', 'SubscriptionStatus'],
]);
const PAGING = ['self', 'first', 'previous', 'prev', 'next', 'last'];

export function checkBundle(context: ValidationContext, node: ElementNode, bundle: JsonObject): void {
  const type = stringAt(bundle, 'type') ?? '';
  const entries = context.children(node, 'entry');
  const index = context.references.bundleIndexOf(bundle);
  for (const entry of entries) checkFullUrl(context, entry, type, index);
  // The invariants that ask for the first resource's type give no answer when there is none.
  const first = index.resourceAt(0) === undefined ? FIRST_RESOURCES.get(type) : undefined;
  if (first !== undefined)
    context.report('bundle-first-entry', node, `is a ${type}, so its first entry must hold a ${first}`);
  if (bundle.link !== undefined) checkLinks(context, node, bundle, type);
  if (type === 'document') checkReachable(context, bundle, entries);
  if (type === 'searchset') for (const entry of entries) checkSearchEntry(context, entry);
}

function checkFullUrl(context: ValidationContext, entry: ElementNode, bundleType: string, index: BundleIndex): void {
  const fullUrl = stringAt(entry.members, 'fullUrl');
  const resource = objectAt(entry.members, 'resource');
  if (fullUrl === undefined) {
    const isPost = stringAt(objectAt(entry.members, 'request'), 'method') === 'POST';
    const isOutcome = bundleType === 'searchset' && resource?.resourceType === 'OperationOutcome';
    if (resource !== undefined && !isPost && !isOutcome && !WITHOUT_FULL_URLS.includes(bundleType)) {
      context.report('bundle-full-url', entry, 'has no fullUrl; add one, such as urn:uuid: and a new UUID');
    }
    return;
  }
  if (!isAbsoluteUri(fullUrl)) {
    context.report('bundle-full-url', entry, `has the fullUrl ${quote(fullUrl)}; it must be an absolute URL`);
    return;
  }
  const restful = fullUrl.startsWith('http') ? index.restfulUrlAt(entry.index) : undefined;
  if (restful === undefined || resource === undefined || context.book.types.resource(restful.type) === undefined)
    return;
  if (restful.type !== resource.resourceType || restful.id !== resource.id) {
    context.report(
      'bundle-full-url',
      entry,
      `has the fullUrl ${quote(fullUrl)}, which does not end in its resource's type and id`,
    );
  }
}

function checkLinks(context: ValidationContext, node: ElementNode, bundle: JsonObject, type: string): void {
  const seen = new Set<string>();
  for (const link of context.children(node, 'link')) {
    const relation = stringAt(link.members, 'relation') ?? '';
    const url = stringAt(link.members, 'url') ?? '';
    if (PAGING.includes(relation) && seen.has(relation))
      context.report('bundle-link', link, `repeats the relation ${relation}`);
    seen.add(relation);
    if (PAGING.includes(relation) && relation !== 'self' && type !== 'searchset' && type !== 'history') {
      context.report('bundle-link', link, `has the relation ${relation}, but only a search or a history has pages`);
    }
    if (relation === 'stylesheet' && type === 'document' && !url.startsWith('https://')) {
      if (context.references.bundleIndexOf(bundle).resolve(url, 0).entries.length > 0) continue;
      context.report('bundle-link', link, 'is a stylesheet that is neither in the document nor at an https address', {
        child: 'url',
      });
    }
  }
}

function checkSearchEntry(context: ValidationContext, entry: ElementNode): void {
  const mode = stringAt(objectAt(entry.members, 'search'), 'mode');
  const resource = objectAt(entry.members, 'resource');
  if (resource === undefined) context.report('bundle-search', entry, 'is a search result without a resource');
  else if (mode === 'outcome' && resource.resourceType !== 'OperationOutcome') {
    context.report('bundle-search', entry, 'has the search mode outcome, so it must hold an OperationOutcome');
  } else if ((mode === 'match' || mode === 'include') && resource.id === undefined) {
    context.report('bundle-search', entry, 'is a search result, so its resource needs an id');
  }
}

/** Every entry of a document is tied to the Composition by references, in either direction. */
function checkReachable(context: ValidationContext, bundle: JsonObject, entries: readonly ElementNode[]): void {
  const index = context.references.bundleIndexOf(bundle);
  const neighbours = listAt(bundle, 'entry').map((): number[] => []);
  neighbours.forEach((_, from) => {
    const links = from === 0 ? [index.resourceAt(0), bundle.link] : [index.resourceAt(from)];
    for (const address of links.flatMap((value) => addressesIn(value, []))) {
      for (const to of index.resolve(address, from).entries.slice(0, 10)) {
        neighbours[from]?.push(to);
        neighbours[to]?.push(from);
      }
    }
  });
  const reached = new Set([0]);
  for (const from of reached) for (const to of neighbours[from] ?? []) reached.add(to);
  for (const entry of entries) {
    if (!reached.has(entry.index))
      context.report('bundle-unreachable', entry, 'is not linked to the Composition by any chain of references');
  }
}

function addressesIn(value: JsonValue | undefined, found: string[]): string[] {
  if (Array.isArray(value)) for (const item of value) addressesIn(item, found);
  if (!isObject(value)) return found;
  for (const [key, child] of Object.entries(value)) {
    if (typeof child !== 'string') addressesIn(child, found);
    else if (/^(reference|url)$|Ur[il]$|Canonical$/.test(key)) found.push(child);
    else if (key === 'div')
      for (const [, link = ''] of child.matchAll(/(?:href|src)=["']([^"']{1,500})/g)) found.push(link);
  }
  return found;
}
