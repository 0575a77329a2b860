import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';

export const PT = 'http://example.com/fhir/hl7pt/StructureDefinition/';
export const EVENTS = 'http://example.com/fhir/hl7pt/CodeSystem/cs-fhir-events';

export function patient(changes = {}) {
  return {
    resourceType: 'Patient',
    id: 'p1',
    name: [{ family: 'D’Ávila', given: ['Conceição'] }],
    gender: 'female',
    birthDate: '1984-03-17',
    ...changes,
  };
}

/** A patient with a hospital number. */
export const numbered = (value, changes = {}) =>
  patient({ identifier: [{ system: 'urn:example:patients', value }], ...changes });

/** A valid message with fresh ids. `focus` and `others` are its resources. */
export function message({
  event = 'PATIENT_NEW',
  source = 'DEV/ADT',
  header = {},
  bundle = {},
  focus = [patient()],
  others = [],
  r5 = false,
} = {}) {
  const entries = [...focus, ...others].map((resource) => ({ fullUrl: `urn:uuid:${randomUUID()}`, resource }));
  const resource = {
    resourceType: 'MessageHeader',
    id: randomUUID(),
    eventCoding: { system: EVENTS, code: event },
    source: { [r5 ? 'endpointUrl' : 'endpoint']: source },
    focus: focus.length > 0 ? entries.slice(0, focus.length).map(({ fullUrl }) => ({ reference: fullUrl })) : undefined,
    ...header,
  };
  const entry = [{ fullUrl: `urn:uuid:${randomUUID()}`, resource }, ...entries];
  return JSON.parse(
    JSON.stringify({
      resourceType: 'Bundle',
      id: randomUUID(),
      type: 'message',
      timestamp: '2026-03-02T09:30:00Z',
      entry,
      ...bundle,
    }),
  );
}

export const headerOf = (bundle) => bundle.entry[0].resource;
export const resourceIn = (bundle, type) =>
  bundle.entry.find(({ resource }) => resource.resourceType === type)?.resource;

export function example(name) {
  return JSON.parse(readFileSync(new URL(`../../examples/messages/${name}.json`, import.meta.url), 'utf8'));
}

/** A copy, with changes made to it. */
export function edited(original, edit) {
  const copy = JSON.parse(JSON.stringify(original));
  edit(copy);
  return copy;
}

/** `rule at expression` for each issue of an OperationOutcome with the severity. */
export function issuesIn(outcome, severity = 'error') {
  const issues = outcome?.issue.filter((issue) => issue.severity === severity) ?? [];
  return issues.map(
    ({ details, expression }) => `${details.coding[0].code}${expression ? ` at ${expression[0]}` : ''}`,
  );
}
