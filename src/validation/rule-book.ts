import type { FhirVersion } from '../fhir/versions.js';
import type { SlicePlan } from './check-slices.js';
import { DefinitionIndex } from './definition-index.js';
import type { DefinitionPack } from './definition-pack.js';
import { FhirPath } from './fhirpath.js';
import { formatsOf } from './primitive-formats.js';
import type { ProfileElement } from './profile.js';
import { Profiles } from './profiles.js';
import type { FhirPackage } from './read-package.js';
import { Terminology } from './terminology.js';
import { Types } from './type-rules.js';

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
