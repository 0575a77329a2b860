// A guide's `global` profiles, which hold for every resource of their type.
import { objectsAt, quote, stringAt, type JsonObject } from '../../fhir/json-value.js';
import type { Profile } from '../compile/profile.js';
import { isA } from '../compile/type-rules.js';
import type { RuleBook } from '../context/rule-book.js';
import type { ValidationContext } from '../context/validation-context.js';
import type { ElementNode } from '../instance/element-node.js';
import { requireProfile } from './profile/element.js';

export interface GlobalProfile {
  type: string;
  /** The name of the guide's package. */
  from: string;
  /** Missing when it cannot be enforced, and then `problem` says why. */
  profile?: Profile;
  problem?: string;
}

export function globalProfilesOf({ definitions, profiles, types }: RuleBook): GlobalProfile[] {
  return definitions.all('ImplementationGuide').flatMap((guide) =>
    objectsAt(guide.resource as unknown as JsonObject, 'global').map((global) => {
      const [type = '', url = ''] = [stringAt(global, 'type'), stringAt(global, 'profile')];
      const from = guide.origin?.name ?? '';
      if (url === '') return { type, from, problem: `A global entry of ${guide.resource.url} names no profile` };
      const profile = profiles.get({ url, from: guide });
      if (profile !== undefined && isA(types.resource(type), profile.type)) return { type, from, profile };
      const cause = profile === undefined ? 'is not loaded' : `is a profile of ${profile.type}, not of ${quote(type)}`;
      return { type, from, problem: `The global profile ${url} ${cause}, so its rules are not enforced` };
    }),
  );
}

/** Holds the resource to them, and all in its Bundles. */
export function requireGlobalProfiles(
  context: ValidationContext,
  node: ElementNode,
  globals: readonly GlobalProfile[],
): void {
  for (const { type, profile } of globals)
    if (profile !== undefined && type === node.type.name) requireProfile(context, node, profile.root);
  for (const entry of node.type.name === 'Bundle' ? context.children(node, 'entry') : [])
    for (const resource of context.children(entry, 'resource')) requireGlobalProfiles(context, resource, globals);
}
