import type { Model } from 'fhirpath';
import type { FhirVersion } from '../../fhir/versions.js';
import { capitalised, type TypeRules, type Types } from '../compile/type-rules.js';

/**
 * The `fhirpath` library's view of the types. It is made from the loaded definitions, as the library has no model of
 * R4B and none of the types that a package defines.
 */
export function modelOf(version: FhirVersion, names: readonly string[], types: Types): Model {
  const table = <Value>(): Record<string, Value> => Object.create(null) as Record<string, Value>;
  const model: Model & { availableTypes: Set<string> } = {
    version: version === '5.0.0' ? 'r5' : 'r4',
    availableTypes: new Set(names),
    choiceTypePaths: table(),
    pathsDefinedElsewhere: table(),
    type2Parent: table(),
    path2Type: table(),
    path2TypeWithoutElements: table(),
    path2Repeating: table(),
    path2RefType: table(),
    resourcesWithUrlParam: table(),
  };
  const add = (type: TypeRules): void => {
    for (const { name, isChoice, properties } of type.elements.values()) {
      if (isChoice)
        model.choiceTypePaths[`${type.path}.${name}`] = properties.map(({ allowed }) => capitalised(allowed.code));
      for (const property of properties) {
        const path = `${type.path}.${property.key}`;
        const { code } = property.allowed;
        model.path2Type[path] = code;
        if (code !== 'BackboneElement' && code !== 'Element') model.path2TypeWithoutElements[path] = code;
        else if (property.type.path === path) add(property.type);
        else model.pathsDefinedElsewhere[path] = property.type.path;
      }
    }
  };
  for (const type of names.flatMap((name) => types.get(name) ?? [])) {
    if (type.base !== undefined) model.type2Parent[type.name] = type.base.name;
    add(type);
  }
  return model;
}
