import type { ElementDefinition, StructureDefinition } from 'fhir/r5.js';
import { applyDifferential } from './apply-differential.js';
import {
  definesType,
  type Canonical,
  type DefinitionIndex,
  type LoadedDefinition,
} from '../definitions/definition-index.js';
import { extensionsOf } from './element-definition.js';
import { inheritSlices } from './inherited-slices.js';
import { applySnapshotChoices } from './snapshot-choices.js';
import { elementsOf, ProfileElement, type Profile } from './profile.js';
import type { Types } from './type-rules.js';

interface Layer {
  from: LoadedDefinition<StructureDefinition>;
  elementDefinitions: ElementDefinition[];
}

/** Compiles each profile once, on first use. */
export class Profiles {
  readonly #compiled = new Map<LoadedDefinition, Profile | undefined>();
  readonly #byUrl = new Map<string, Profile>();
  readonly #elements = new WeakMap<Canonical, ProfileElement | undefined>();

  constructor(
    private readonly definitions: DefinitionIndex,
    private readonly types: Types,
  ) {}

  get(canonical: Canonical): Profile | undefined {
    if (canonical.from !== undefined) return this.element(canonical)?.profile;
    const known = this.#byUrl.get(canonical.url);
    const profile = known ?? this.#find(canonical);
    if (known === undefined && profile?.url === canonical.url) this.#byUrl.set(canonical.url, profile);
    return profile;
  }

  /** A profile's root, or with `url#id` one element of it. */
  element(canonical: Canonical): ProfileElement | undefined {
    const known = this.#elements.get(canonical);
    if (known !== undefined) return known;
    if (!this.#elements.has(canonical)) {
      const [url = '', id] = canonical.url.split(/(?<=.)#/);
      const root = this.#find({ url, from: canonical.from })?.root;
      this.#elements.set(
        canonical,
        root && id !== undefined ? elementsOf(root).find((element) => element.id === id) : root,
      );
    }
    return this.#elements.get(canonical);
  }

  /** Nothing for a definition of a type that this FHIR version lacks. */
  of(found: LoadedDefinition<StructureDefinition>): Profile | undefined {
    if (this.#compiled.has(found)) return this.#compiled.get(found);
    try {
      this.#compiled.set(found, this.#compile(found));
    } catch (error) {
      this.#compiled.delete(found);
      throw error;
    }
    return this.#compiled.get(found);
  }

  /** https://hl7.org/fhir/extensions/StructureDefinition-structuredefinition-imposeProfile.html */
  #impose(profile: Profile, found: LoadedDefinition<StructureDefinition>): void {
    const reached = new Set([found]);
    for (const definition of reached) {
      for (const { from } of this.#layers(definition, [], [])) {
        for (const { valueCanonical, valueUri } of extensionsOf(from.resource, 'structuredefinition-imposeProfile')) {
          const url = valueCanonical ?? valueUri ?? '';
          const imposed = this.definitions.find('StructureDefinition', { url, from });
          if (imposed !== undefined) reached.add(imposed);
          else profile.defects.push(`it imposes ${url}, which is not loaded, so those rules are not enforced`);
        }
      }
    }
    profile.imposed = [...reached].slice(1).flatMap((imposed) => this.of(imposed)?.root ?? []);
  }

  #find(canonical: Canonical): Profile | undefined {
    const found = this.definitions.find('StructureDefinition', canonical);
    return found && this.of(found);
  }

  #compile(found: LoadedDefinition<StructureDefinition>): Profile | undefined {
    const { url, name, id, type: typeName } = found.resource as Partial<StructureDefinition>;
    const type = this.types.get(typeName ?? '');
    if (type === undefined || url === undefined) return undefined;
    const defects: string[] = [];
    const layers = this.#layers(found, defects, []);
    const nearest = layers.map(({ from }) => from.resource).reverse();
    const profile = {
      url,
      name: name ?? id ?? url,
      type: type.name,
      isModifier: layers.some(({ elementDefinitions }) =>
        elementDefinitions.some((definition) => definition.path === 'Extension' && definition.isModifier === true),
      ),
      contexts: nearest.find(({ context }) => context !== undefined)?.context ?? [],
      contextInvariants: [...new Set(nearest.flatMap(({ contextInvariant }) => contextInvariant ?? []))].map(
        (expression) => ({
          key: 'extension-context',
          severity: 'error',
          human: `${url} is allowed only where ${expression}`,
          expression,
          isBestPractice: false,
          isOnElement: false,
          isCore: found.origin === undefined,
        }),
      ),
      defects,
    } as Profile;
    profile.imposed = [];
    profile.root = new ProfileElement(profile, undefined, type.name, [], type);
    // Kept before it is complete, as the profiles that it uses may lead back to it.
    this.#compiled.set(found, profile);
    const find = (canonical: Canonical): ProfileElement | undefined => this.element(canonical);
    for (const { from, elementDefinitions } of layers) {
      const problems = applyDifferential(profile.root, elementDefinitions, from, this.types, find);
      applySnapshotChoices(profile.root, from.resource.snapshot?.element ?? [], this.types);
      if (from === found) defects.push(...problems);
    }
    inheritSlices(profile.root, find);
    this.#impose(profile, found);
    return profile;
  }

  /** The differentials from the base type down; a snapshot stands in where that chain is broken. */
  #layers(from: LoadedDefinition<StructureDefinition>, defects: string[], below: LoadedDefinition[]): Layer[] {
    const { baseDefinition = '', differential, snapshot } = from.resource;
    if (definesType(from.resource)) return [];
    const base = this.definitions.find('StructureDefinition', { url: baseDefinition, from });
    const isCycle = base !== undefined && [...below, from].includes(base);
    const missing: string[] =
      base === undefined || isCycle
        ? [`its base ${baseDefinition} ${isCycle ? 'derives from it' : 'is not loaded'}`]
        : [];
    const above = base === undefined || isCycle ? [] : this.#layers(base, missing, [...below, from]);
    if (snapshot !== undefined && (differential === undefined || missing.length > 0))
      return [{ from, elementDefinitions: snapshot.element }];
    defects.push(...missing);
    return [...above, { from, elementDefinitions: differential?.element ?? [] }];
  }
}
