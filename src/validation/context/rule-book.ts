import type { FhirVersion } from '../../fhir/versions.js';
import { DefinitionIndex } from '../definitions/definition-index.js';
import { DefinitionPack } from '../definitions/definition-pack.js';
import { FhirPath } from '../fhirpath/evaluator.js';
import { formatsOf } from '../compile/primitive-formats.js';
import type { ProfileElement, Slicing } from '../compile/profile.js';
import { Profiles } from '../compile/profile-compiler.js';
import type { FhirPackage } from '../definitions/read-package.js';
import { Terminology, type MaybeTrue } from '../terminology/terminology.js';
import { Types } from '../compile/type-rules.js';
import type { ElementNode } from '../instance/element-node.js';
import type { Finding, ValidationContext } from './validation-context.js';

/** One test of whether an element belongs to a slice. */
export interface Criterion {
  test: (context: ValidationContext, node: ElementNode) => MaybeTrue;
  /** What the slice wants, for telling a sender why an element missed it. */
  wants: string;
  /** It is met by an element being absent, so it must hold on every occurrence along the path. */
  wantsAbsence?: boolean;
  /** It is met by any code of a value set, which other slices may share. */
  isBinding?: boolean;
  /** Whether the element passed the test only because a rule of a profile cannot be checked. */
  isUnsure?: (context: ValidationContext, node: ElementNode) => boolean;
  /** Whether the test needs a resource that is not in the document. */
  lacksTarget?: (context: ValidationContext, node: ElementNode) => boolean;
  /** The first error that keeps the element out of a slice that is told by a profile. */
  explain?: (context: ValidationContext, node: ElementNode) => Finding | undefined;
}

/** How the occurrences of an element are sorted into its slices. */
export interface SlicePlan {
  slicing: Slicing;
  slices: { slice: ProfileElement; criteria: Criterion[]; allRules: Criterion }[];
  /** Slices whose members cannot be told. They are named at load and not enforced. */
  unenforceable: ProfileElement[];
}

/** One FHIR version's definitions and some packages, as compiled rules. */
export class RuleBook {
  readonly definitions: DefinitionIndex;
  readonly types: Types;
  readonly profiles: Profiles;
  readonly terminology: Terminology;
  readonly fhirPath: FhirPath;
  readonly slicePlans = new Map<ProfileElement, SlicePlan>();
  readonly #otherVersions = new Map<FhirVersion, RuleBook>();

  constructor(
    readonly version: FhirVersion,
    pack: DefinitionPack,
    packages: readonly FhirPackage[],
  ) {
    this.definitions = new DefinitionIndex(pack, packages);
    this.types = new Types(this.definitions, formatsOf(version));
    this.profiles = new Profiles(this.definitions, this.types);
    this.terminology = new Terminology(this.definitions);
    this.fhirPath = new FhirPath(version, this.definitions, this.types);
  }

  /** The rules of any FHIR version. Another version than this one is loaded on first use, with no packages. */
  ofVersion(version: FhirVersion): RuleBook {
    if (version === this.version) return this;
    const book = this.#otherVersions.get(version) ?? new RuleBook(version, new DefinitionPack(version), []);
    this.#otherVersions.set(version, book);
    return book;
  }
}
