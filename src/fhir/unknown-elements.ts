import type { ResourceShapes, TypeShape } from './type-shape.js';

/** What an element may hold: a type's children, one resource, XHTML, or nothing that FHIR knows. */
type Content = TypeShape | 'resource' | 'xhtml' | 'unknown';

/** Counts, while XML is being parsed, the elements that FHIR does not have in their place, and those inside them. */
export class UnknownElements {
  count = 0;
  /** By depth, for the elements that are open. */
  readonly #contents: Content[] = ['resource'];

  constructor(private readonly shapes: ResourceShapes) {}

  /** Takes each start tag in turn. The root's depth is 0. */
  see(name: string, depth: number): void {
    const content = this.#contentOf(name, this.#contents[depth] ?? 'unknown');
    this.#contents[depth + 1] = content;
    if (content === 'unknown') this.count++;
  }

  #contentOf(name: string, around: Content): Content {
    if (around === 'resource') return this.shapes.resource(name) ?? 'unknown';
    if (typeof around === 'string') return around;
    const type = around.properties.get(name)?.type;
    if (type === undefined) return 'unknown';
    return type.name === 'xhtml' ? 'xhtml' : type.kind === 'resource' ? 'resource' : type;
  }
}
