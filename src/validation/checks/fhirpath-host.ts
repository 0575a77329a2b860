// Checks evaluate FHIRPath, and some of its functions call checks in turn. They are passed in, so that no import does.
import { elementsOf } from '../compile/profile.js';
import type { ValidationContext } from '../context/validation-context.js';
import type { FhirPathHost } from '../fhirpath/host.js';
import { writtenValue, type ElementNode } from '../instance/element-node.js';
import { allOf } from '../terminology/terminology.js';
import { checkStructure } from './base/structure.js';
import { tryProfile } from './profile/element.js';
import { planOf } from './profile/slices.js';
import { isMember } from './shared/codes.js';

export function fhirPathHostOf(context: ValidationContext): FhirPathHost {
  const { book } = context;
  return {
    children: (node, name) => context.children(node, name),
    written: (node) => writtenValue(node, context.document.digits),
    resolve: (reference) => context.references.targetOf(reference),
    memberOf: (coded, url) => {
      const membership = book.terminology.valueSet({ url });
      return typeof coded === 'string' ? membership?.(undefined, coded) : isMember(coded, membership);
    },
    conformsTo: (node, url) => {
      const profile = book.profiles.get({ url });
      return profile && tryProfile(context, node, profile.root).length === 0 && meetsBaseRules(context, node);
    },
    slice: (url, name) => {
      const root = book.profiles.get({ url })?.root;
      const plans = (root === undefined ? [] : elementsOf(root)).flatMap((element) => planOf(book, element).slices);
      const criteria = plans.find(({ slice }) => slice.sliceName === name)?.criteria;
      return criteria && ((node) => allOf(criteria, ({ test }) => test(context, node)));
    },
  };
}

function meetsBaseRules(context: ValidationContext, node: ElementNode): boolean {
  const { members } = node;
  return (
    members === undefined ||
    node.type.kind === 'primitive' ||
    context.collectDepth > 0 ||
    context.collectErrors(() => checkStructure(context, node, members)).length === 0
  );
}
