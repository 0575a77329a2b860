// A guide's `global` profiles, which hold for every resource of their type.
import { objectsAt, stringAt, type JsonObject } from '../../fhir/json-value.js';
import type { Profile } from '../compile/profile.js';
import type { RuleBook } from '../context/rule-book.js';
import type { ValidationContext } from '../context/validation-context.js';
import type { ElementNode } from '../instance/element-node.js';
import { requireProfile } from './profile/element.js';

export interface GlobalProfile {
  type: string;
  url: string;
  /** The name of the guide's package. */
  from: string;
  /** Missing when it is not loaded. */
  profile?: Profile;
}

export function globalProfilesOf({ definitions, profiles }: RuleBook): GlobalProfile[] {
  return definitions.all('ImplementationGuide').flatMap((guide) =>
    objectsAt(guide.resource as unknown as JsonObject, 'global').map((global) => {
      const [type = '', url = ''] = [stringAt(global, 'type'), stringAt(global, 'profile')];
      return { type, url, from: guide.origin?.name ?? '', profile: profiles.get({ url, from: guide }) };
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
