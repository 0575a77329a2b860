import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createValidator } from '../../src/index.js';
import { temporaryFolder } from './cleanup.js';

export const CORE = 'http://hl7.org/fhir/StructureDefinition/';
export const OWN = 'http://guide.test/';

export const patient = (more) => ({ resourceType: 'Patient', ...more });
export const observation = (more) => ({ resourceType: 'Observation', status: 'final', code: { text: 'x' }, ...more });

/** A differential profile. Rows are keyed by element id, without the type in front. */
export function profile(name, type, rows = {}, more = {}) {
  const element = Object.entries(rows).map(([tail, row]) => {
    const id = tail === '' ? type : `${type}.${tail}`;
    return { id, path: id.replace(/:[^.]+/g, ''), sliceName: /:([^.]+)$/.exec(id)?.[1], ...row };
  });
  const kind = /^(Extension|Quantity|Identifier|HumanName)$/.test(type) ? 'complex-type' : 'resource';
  return {
    resourceType: 'StructureDefinition',
    url: OWN + name,
    name,
    kind,
    type,
    baseDefinition: CORE + type,
    derivation: 'constraint',
    differential: { element },
    ...more,
  };
}

export function folderOf(definitions, manifest) {
  const folder = temporaryFolder();
  definitions.forEach((definition, at) => writeFileSync(join(folder, `${at}.json`), JSON.stringify(definition)));
  if (manifest) writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  return folder;
}

export function issuesOf(validator, resource, options = {}, severity = 'error') {
  const input = typeof resource === 'string' || ArrayBuffer.isView(resource) ? resource : JSON.stringify(resource);
  const issues = validator.validate(input, options).issues.filter((issue) => issue.severity === severity);
  return issues.map(({ rule, expression }) => `${rule}${expression ? ` at ${expression}` : ''}`);
}

/** Gives a function that lists a resource's errors against the first of the definitions. */
export async function against(definitions, fhirVersion = '4.0.1') {
  const validator = await createValidator({ fhirVersion, packages: [folderOf(definitions)] });
  const profiles =
    definitions[0].kind === 'resource' && definitions[0].derivation === 'constraint' ? [definitions[0].url] : [];
  const errors = (resource, severity) => issuesOf(validator, resource, { profiles }, severity);
  return Object.assign(errors, {
    validator,
    messages: (resource) =>
      validator.validate(JSON.stringify(resource), { profiles }).issues.map(({ message }) => message),
  });
}

export function collection(...resources) {
  return {
    resourceType: 'Bundle',
    type: 'collection',
    entry: resources.map((resource) => ({
      fullUrl: `http://server.test/${resource.resourceType}/${resource.id}`,
      resource,
    })),
  };
}
