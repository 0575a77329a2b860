/** What reading and writing XML need to know of FHIR's types. The validator's compiled types have this shape. */
export interface TypeShape {
  readonly name: string;
  readonly kind: 'primitive' | 'complex' | 'resource';
  /** The JSON type of a primitive's value. */
  readonly json: 'string' | 'number' | 'boolean' | 'object';
  /** A primitive's lexical rule: it gives advice for a text that breaks it. */
  readonly format?: ((text: string) => string | undefined) | undefined;
  /** By JSON key, in the order of the definition. */
  readonly properties: ReadonlyMap<string, PropertyShape>;
}

export interface PropertyShape {
  readonly key: string;
  readonly type: TypeShape;
  readonly element: { readonly order: number; readonly repeats: boolean; readonly isAttribute: boolean };
}

export interface ResourceShapes {
  resource(name: string): TypeShape | undefined;
}
