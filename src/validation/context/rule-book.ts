import type { FhirVersion } from '../../fhir/versions.js';
import type { SlicePlan } from '../checks/profile/slices.js';
import { DefinitionIndex } from '../definitions/definition-index.js';
import type { DefinitionPack } from '../definitions/definition-pack.js';
import { FhirPath } from '../fhirpath/evaluator.js';
import { formatsOf } from '../compile/primitive-formats.js';
import type { ProfileElement } from '../compile/profile.js';
import { Profiles } from '../compile/profile-compiler.js';
import type { FhirPackage } from '../definitions/read-package.js';
import { Terminology } from '../terminology/terminology.js';
import { Types } from '../compile/type-rules.js';

/** One FHIR version's definitions and some packages, as compiled rules. */
export class RuleBook {
  readonly definitions: DefinitionIndex;
  readonly types: Types;
  readonly profiles: Profiles;
  readonly terminology: Terminology;
  readonly fhirPath: FhirPath;
  readonly slicePlans = new Map<ProfileElement, SlicePlan>();

  constructor(
    readonly version: FhirVersion,
    pack: DefinitionPack,
    packages: readonly FhirPackage[],
  ) {
    this.definitions = new DefinitionIndex(pack, packages);
    this.types = new Types(this.definitions, formatsOf(version));
    this.profiles = new Profiles(this.definitions, this.types);
    this.terminology = new Terminology(this.definitions);
    this.fhirPath = new FhirPath(this);
  }
}
