import { listAt, objectAt, stringAt, type JsonObject } from './json-value.js';

/** The parts of `[base]/Type/id/_history/version`. */
export interface RestfulUrl {
  base: string;
  type: string;
  id: string;
  version?: string;
}

export interface Resolution {
  /** Indices into `Bundle.entry`; more than one means that the reference is ambiguous. */
  entries: readonly number[];
  /** Found by type and id alone, where the specification's rules find nothing. */
  loose: boolean;
  /** A loose match whose fullUrl names another server than the one that the reference is relative to. */
  isOnOtherServer?: boolean;
}

/** What the entries under one base have in common: most references in a message lead to the same few entries. */
interface Scope {
  base: string;
  resolved: Map<string, Resolution>;
}

const HISTORY = '/_history/';
const TYPE_AND_ID = /^[A-Z][A-Za-z]{1,63}\/[A-Za-z0-9.-]{1,64}(\/_history\/[A-Za-z0-9.-]{1,64})?$/;
const SCHEME = /^[A-Za-z][A-Za-z0-9+.-]*:/;

export function isAbsoluteUri(uri: string): boolean {
  return SCHEME.test(uri);
}

export function parseRestfulUrl(url: string): RestfulUrl | undefined {
  if (url.startsWith('urn:')) return undefined;
  // Cut at slashes from the end, as one pattern for the whole would try every position of a long URL.
  const history = url.indexOf(HISTORY);
  const end = history === -1 ? url.length : history;
  const idAt = url.lastIndexOf('/', end - 1) + 1;
  if (idAt < 2) return undefined;
  const typeAt = url.lastIndexOf('/', idAt - 2) + 1;
  if (!TYPE_AND_ID.test(url.slice(typeAt))) return undefined;
  const version = history === -1 ? undefined : url.slice(history + HISTORY.length);
  return {
    base: url.slice(0, Math.max(0, typeAt - 1)),
    type: url.slice(typeAt, idAt - 1),
    id: url.slice(idAt, end),
    version,
  };
}

/** Resolves references among a Bundle's entries in constant time: https://hl7.org/fhir/R4B/bundle.html#references */
export class BundleIndex {
  readonly #entries;
  readonly #byUrl = new Map<string, number[]>();
  readonly #restfulUrls: (RestfulUrl | undefined)[] = [];
  readonly #scopeByBase = new Map<string, Scope>();
  readonly #scopeByEntry: (Scope | undefined)[] = [];
  /** For each list of entries that share a URL or an id, those entries by version. */
  readonly #byVersion = new Map<number[], Map<string, number[]>>();
  #byTypeAndId?: Map<string, number[]>;

  constructor(bundle: JsonObject) {
    this.#entries = listAt(bundle, 'entry');
    this.#entries.forEach((entry, index) => {
      const url = stringAt(entry, 'fullUrl');
      if (url !== undefined && this.resourceAt(index) !== undefined) add(this.#byUrl, url, index);
    });
  }

  resourceAt(index: number): JsonObject | undefined {
    return objectAt(this.#entries[index], 'resource');
  }

  /** `from` is the entry that holds the reference. */
  resolve(reference: string, from: number): Resolution {
    const scope = (this.#scopeByEntry[from] ??= this.#scopeOf(this.restfulUrlAt(from)?.base ?? ''));
    let resolution = scope.resolved.get(reference);
    if (resolution === undefined) scope.resolved.set(reference, (resolution = this.#find(reference, scope.base)));
    return resolution;
  }

  /** The parts of an entry's fullUrl, if it has them. */
  restfulUrlAt(index: number): RestfulUrl | undefined {
    return (this.#restfulUrls[index] ??= parseRestfulUrl(stringAt(this.#entries[index], 'fullUrl') ?? ''));
  }

  #scopeOf(base: string): Scope {
    let scope = this.#scopeByBase.get(base);
    if (scope === undefined) this.#scopeByBase.set(base, (scope = { base, resolved: new Map() }));
    return scope;
  }

  #find(reference: string, ownBase: string): Resolution {
    const fragment = reference.indexOf('#');
    const url = fragment === -1 ? reference : reference.slice(0, fragment);
    const direct = this.#byUrl.get(url);
    if (direct !== undefined) return { entries: direct, loose: false };
    const target = parseRestfulUrl(url);
    if (target === undefined) return { entries: [], loose: false };

    const key = `${target.type}/${target.id}`;
    const base = target.base || ownBase;
    const exact = this.#ofVersion(this.#byUrl.get(base ? `${base}/${key}` : key), target.version);
    if (exact.length > 0 || target.base !== '') return { entries: exact, loose: false };
    // Real senders write `Type/id` under `urn:uuid` fullUrls, which the specification leaves unresolved.
    const entries = this.#ofVersion(this.#typesAndIds().get(key), target.version);
    const isForeign = (entry: number): boolean => ![base, ''].includes(this.restfulUrlAt(entry)?.base ?? '');
    // A few are enough to tell, and keep the time constant.
    return base !== '' && entries.length > 0 && entries.slice(0, 10).every(isForeign)
      ? { entries, loose: true, isOnOtherServer: true }
      : { entries, loose: true };
  }

  #ofVersion(entries: number[] | undefined, version: string | undefined): number[] {
    if (entries === undefined || version === undefined) return entries ?? [];
    let versions = this.#byVersion.get(entries);
    if (versions === undefined) {
      this.#byVersion.set(entries, (versions = new Map<string, number[]>()));
      for (const index of entries) {
        const own = stringAt(objectAt(this.resourceAt(index), 'meta'), 'versionId');
        if (own !== undefined) add(versions, own, index);
      }
    }
    return versions.get(version) ?? [];
  }

  #typesAndIds(): Map<string, number[]> {
    if (this.#byTypeAndId !== undefined) return this.#byTypeAndId;
    const found = new Map<string, number[]>();
    this.#entries.forEach((entry, index) => {
      const resource = this.resourceAt(index);
      // HAPI drops a resource's id when its fullUrl is a UUID.
      const id = stringAt(resource, 'id') ?? stringAt(entry, 'fullUrl')?.replace(/^urn:uuid:/, '');
      const type = stringAt(resource, 'resourceType');
      if (type !== undefined && id !== undefined) add(found, `${type}/${id}`, index);
    });
    return (this.#byTypeAndId = found);
  }
}

function add(index: Map<string, number[]>, key: string, entry: number): void {
  const entries = index.get(key);
  if (entries === undefined) index.set(key, [entry]);
  else entries.push(entry);
}
