import { hash } from 'node:crypto';
import { Digits } from '../../fhir/document.js';
import { isObject, type JsonObject, type JsonValue } from '../../fhir/json-value.js';
import type { FieldLocation } from '../syntax/problem.js';

export type Resource = JsonObject & { resourceType: string; id: string };

/** For each child of an element, its field in the element's segment. */
export type FieldNumbers = Partial<Record<string, number>>;

/** A UUID (version 8) that the same parts always give. Consumers store these, so the method must not change. */
export function idOf(...parts: (string | undefined)[]): string {
  const hex = hash('sha256', JSON.stringify(parts));
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

export function referenceTo(id: string): JsonObject {
  return { reference: `urn:uuid:${id}` };
}

/** The resources of a Bundle in the making, and the fields that their elements came from. */
export class Entries {
  readonly digits = new Digits();
  readonly #resources = new Map<string, Resource>();
  readonly #origins = new Map<JsonValue, { at: FieldLocation; fields?: FieldNumbers }>();

  /** Adds a resource once, however often the message names it. */
  add(resource: Resource, at: FieldLocation, fields?: FieldNumbers): JsonObject {
    const known = this.#resources.get(resource.id);
    if (known === undefined) this.#resources.set(resource.id, this.from(resource, at, fields));
    else {
      // Two accounts of one thing that differ are both kept, as neither may be dropped.
      const content = JSON.stringify(resource);
      if (content !== JSON.stringify(known)) return this.add({ ...resource, id: idOf(content) }, at, fields);
    }
    return referenceTo(resource.id);
  }

  has(id: string): boolean {
    return this.#resources.has(id);
  }

  /** Notes where an element came from. */
  from<Element extends JsonObject>(element: Element, at: FieldLocation, fields?: FieldNumbers): Element {
    this.#origins.set(element, { at, fields });
    return element;
  }

  /** The entries, with the given resources first. */
  list(leading: readonly string[]): JsonObject[] {
    return [...new Set([...leading, ...this.#resources.keys()])].map((id) => ({
      fullUrl: `urn:uuid:${id}`,
      resource: this.#resources.get(id),
    }));
  }

  /** Follows a validator's expression as far as the Bundle goes, and gives the last origin on the way. */
  locate(bundle: JsonObject, expression: string): FieldLocation | undefined {
    const steps = expression.replace(/\/\*.*?\*\/|\.ofType\(\w+\)|\[x\]/g, '').match(/\w+/g) ?? [];
    if (steps.shift() !== 'Bundle') return undefined;
    let found: FieldLocation | undefined;
    let node: JsonValue | undefined = bundle;
    for (const step of steps) {
      const origin = this.#origins.get(node ?? null);
      const name = step.replace(/^_|(Boolean|DateTime|Integer|Coding)$/g, '');
      const field =
        origin?.fields !== undefined && Object.hasOwn(origin.fields, name) ? origin.fields[name] : undefined;
      if (origin !== undefined && field !== undefined) found = { ...origin.at, field };
      node = Array.isArray(node) ? node[Number(step)] : isObject(node) ? node[step] : undefined;
      found = this.#origins.get(node ?? null)?.at ?? found;
    }
    return found;
  }
}
