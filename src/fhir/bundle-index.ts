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
}

const RESTFUL = /(?:^|\/)([A-Z][A-Za-z]{1,63})\/([A-Za-z0-9.-]{1,64})(?:\/_history\/([A-Za-z0-9.-]{1,64}))?$/;
const SCHEME = /^[A-Za-z][A-Za-z0-9+.-]*:/;

export function isAbsoluteUri(uri: string): boolean {
  return SCHEME.test(uri);
}

export function parseRestfulUrl(url: string): RestfulUrl | undefined {
  const match = url.startsWith('urn:') ? null : RESTFUL.exec(url);
  if (match === null) return undefined;
  const [, type = '', id = '', version] = match;
  return { base: url.slice(0, match.index), type, id, version };
}

/** Resolves references among a Bundle's entries in constant time: https://hl7.org/fhir/R4B/bundle.html#references */
export class BundleIndex {
  readonly #entries;
  readonly #byUrl = new Map<string, number[]>();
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
    const fragment = reference.indexOf('#');
    const url = fragment === -1 ? reference : reference.slice(0, fragment);
    const direct = this.#byUrl.get(url);
    if (direct !== undefined) return { entries: direct, loose: false };
    const target = parseRestfulUrl(url);
    if (target === undefined) return { entries: [], loose: false };

    const key = `${target.type}/${target.id}`;
    const base = target.base || parseRestfulUrl(stringAt(this.#entries[from], 'fullUrl') ?? '')?.base;
    const exact = this.#ofVersion(this.#byUrl.get(base ? `${base}/${key}` : key), target.version);
    if (exact.length > 0 || target.base !== '') return { entries: exact, loose: false };
    // Real senders write `Type/id` under `urn:uuid` fullUrls, which the specification leaves unresolved.
    return { entries: this.#ofVersion(this.#typesAndIds().get(key), target.version), loose: true };
  }

  #ofVersion(entries: number[] = [], version: string | undefined): number[] {
    if (version === undefined) return entries;
    return entries.filter((index) => stringAt(objectAt(this.resourceAt(index), 'meta'), 'versionId') === version);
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
