import type { StructureDefinitionContext } from 'fhir/r5.js';
import type { JsonValue } from '../../fhir/json-value.js';
import type { Canonical } from '../definitions/definition-index.js';
import type { AllowedType, Binding, Invariant } from './element-definition.js';
import type { ElementRules, Property, TypeRules } from './type-rules.js';

/**
 * What a profile and its ancestors add to their base type, and nothing else. FHIR's own rules are checked once by the
 * pass over the message, so a profile costs only what it constrains.
 */
export interface Profile {
  url: string;
  name: string;
  type: string;
  root: ProfileElement;
  /** The roots of the profiles that an instance must meet as well, those that they impose in turn included. */
  imposed: ProfileElement[];
  isModifier: boolean;
  contexts: StructureDefinitionContext[];
  contextInvariants: Invariant[];
  /** What is wrong with the definition, or cannot be enforced. */
  defects: string[];
}

export interface Slicing {
  discriminators: { type: string; path: string }[];
  isOrdered: boolean;
  rules: 'open' | 'closed' | 'openAtEnd';
}

export interface Bound {
  type: string;
  value: JsonValue;
}

/** A child's rules in its base type and in a profile. */
export interface ChildRules {
  rules: ElementRules;
  child: ProfileElement;
  mayBeAbsent: boolean;
}

/** The rules for one element or slice. Those of a sliced element hold for all its slices, and are not repeated in them. */
export class ProfileElement {
  min = 0;
  max = Infinity;
  types?: AllowedType[];
  fixed?: JsonValue;
  pattern?: JsonValue;
  minValue?: Bound;
  maxValue?: Bound;
  minLength?: number;
  maxLength?: number;
  maxDecimals?: number;
  maxSize?: number;
  regex?: RegExp;
  /** Set when a primitive must have a value: the extensions that may stand in for it. */
  valueAlternatives?: string[];
  /** The id of the element of this profile whose rules also hold here. */
  sameAs?: string;
  /** The value set of the main binding, whatever its strength, for a derived profile to inherit. */
  valueSet?: Canonical;
  bindings: Binding[] = [];
  invariants: Invariant[] = [];
  slicing?: Slicing;
  slices: ProfileElement[] = [];
  readonly children = new Map<string, ProfileElement>();
  /** By the type of an instance, the children that it can have. Filled as instances are checked. */
  readonly childRules = new Map<TypeRules, ChildRules[]>();

  constructor(
    readonly profile: Profile,
    /** For a slice, the element or slice that it divides. */
    readonly parent: ProfileElement | undefined,
    /** As an ElementDefinition's id: `Patient.extension:birthplace.value[x]`. */
    readonly id: string,
    /** The base type's properties that the element may still be. */
    public properties: readonly Property[],
    /** The one type that the element can have, whose elements are its children. */
    public type: TypeRules | undefined,
    readonly sliceName?: string,
  ) {}
}

export function elementsOf(element: ProfileElement): ProfileElement[] {
  return [element, ...[...element.children.values(), ...element.slices].flatMap(elementsOf)];
}
