import { fileURLToPath } from 'node:url';
import { loadChannels, loadConfig } from '../../src/config/load-config.js';
import { preview } from '../../src/messaging/assessment/preview.js';
import { gateway } from '../support/gateway.js';
import { edited, example, headerOf, resourceIn } from '../support/messages.js';

const ownGuide = fileURLToPath(new URL('../../examples/own-guide.yaml', import.meta.url));
const channels = [
  ...(await loadChannels(loadConfig(undefined, {}))),
  ...(await loadChannels(loadConfig(ownGuide, {}))),
];

const ROUTES = {
  'patient-admin/patient-new': ['patient-admin', 'patient.new', 'Patient'],
  'patient-admin/patient-update': ['patient-admin', 'patient.update', 'Patient'],
  'patient-admin/patient-merge': ['patient-admin', 'patient.merge', 'Bundle'],
  'patient-admin/patient-link': ['patient-admin', 'patient.link', 'Bundle'],
  'patient-admin/patient-unlink': ['patient-admin', 'patient.unlink', 'Bundle'],
  'patient-admin/patient-search': ['patient-admin', 'patient.search', 'Patient'],
  'patient-admin/emergency-admission': ['patient-admin', 'emergency', 'Encounter'],
  'visit/admission': ['visit', 'visit.adt', 'Bundle'],
  'core/order': ['core', 'core.orders', 'Bundle'],
  'core/order-group': ['core', 'core.orders', 'Bundle'],
  'core/specimen': ['core', 'core.specimens', 'Bundle'],
  'core/lab-report': ['core', 'core.reports', 'Bundle'],
  'core/document': ['core', 'core.documents', 'Bundle'],
  'core/related-person': ['core', 'core.related-persons', 'Bundle'],
  'core/location': ['core', 'core.locations', 'Location'],
  'adr/report': ['adr', 'adr.reports', 'Bundle'],
  'products/product-merge': ['products', 'products.merge', 'Bundle'],
  'products/requirements': ['products', 'products.requirements', 'Requirements'],
  'own-guide/relation': ['openmrs', 'openmrs.relations', 'RelatedPerson'],
  'own-guide/test-patient': ['test-patient', 'test.patients', 'Bundle'],
  'own-guide/requirements-draft': ['requirements-draft', 'draft.requirements', 'Requirements'],
};
const channelOf = (name) => channels.find((channel) => channel.name === ROUTES[name][0]);

test('each example passes through its channel to its queue, with a response that the channel itself would accept', async () => {
  const [bundled, own] = [await gateway(), await gateway({ file: ownGuide })];
  for (const [name, [, queue, type]] of Object.entries(ROUTES)) {
    const { send, receive, post } = name.startsWith('own-guide') ? own : bundled;
    const base = channelOf(name).path.at(-1);
    const answer = await send(example(name), { base, headers: { prefer: 'respond-async' } });
    const deliveries = await receive(queue);
    expect([name, deliveries.map(({ body }) => JSON.parse(body).resourceType)]).toEqual([name, [type]]);
    if (answer.status === 202) continue;
    expect(headerOf(answer.json).response.code).toBe('ok');
    expect(
      (await post(`${base}/$validate?strict=true`, answer.text)).json.issue.filter(
        ({ severity }) => severity === 'error',
      ),
    ).toEqual([]);
  }
});

const to = (type) => ({ type, display: 'x' });
const twice = (holder) => holder.extension.push(holder.extension[0]);
const coded = (system) => ({ coding: [{ system, code: 'x' }] });
const CORE = 'http://hl7.pt/fhir/core/StructureDefinition/';
const parishes = (url) => ({ extension: Array(2).fill({ url, valueCodeableConcept: { text: 'x' } }) });

// Without the channel's waivers, so that a waived rule is seen to be kept by its profile.
test.each([
  ['visit/admission', 'Patient', (own) => (own.name[0].prefix = ['Dr']), 'prohibited Patient.name.prefix'],
  ['visit/admission', 'Patient', (own) => (own.address = [{ text: 'x' }]), 'prohibited Patient.address.text'],
  ['visit/admission', 'Patient', twice, 'slice-cardinality Patient.extension'],
  [
    'visit/admission',
    'Patient',
    (own) => (own.generalPractitioner = [to('Organization')]),
    'reference-type Patient.generalPractitioner',
  ],
  [
    'visit/admission',
    'Patient',
    (own) => (own.identifier[0].type = coded('urn:x')),
    'binding-extensible Patient.identifier.type',
  ],
  [
    'visit/admission',
    'Patient',
    (own) => (own.extension[1].valueAddress.line = ['x']),
    'prohibited Patient.extension.valueAddress.line',
  ],
  ['visit/admission', 'Patient', () => {}, 'fixed-value Patient.extension.valueAddress.city'],
  ['visit/admission', 'Location', (own) => (own.alias = ['x']), 'prohibited Location.alias'],
  [
    'visit/admission',
    'Location',
    (own) => (own.address = parishes('https://hl7.pt/fhir/patient-visit/StructureDefinition/Address')),
    'slice-cardinality Location.address.extension',
  ],
  [
    'visit/admission',
    'PractitionerRole',
    (own) => (own.practitioner.display = 'x'),
    'prohibited PractitionerRole.practitioner.display',
  ],
  ['visit/admission', 'PractitionerRole', () => {}, 'prohibited PractitionerRole.code.coding'],
  [
    'visit/admission',
    'PractitionerRole',
    (own) => (own.identifier = [{ type: coded('urn:x') }]),
    'binding-extensible PractitionerRole.identifier.type',
  ],
  ['core/order', 'Patient', twice, 'slice-cardinality Patient.extension'],
  [
    'core/order',
    'Patient',
    (own) => (own.generalPractitioner = [to('Organization')]),
    'reference-type Patient.generalPractitioner',
  ],
  [
    'core/order',
    'Patient',
    (own) => (own.identifier[0].type = coded('urn:x')),
    'binding-extensible Patient.identifier.type',
  ],
  ['core/order', 'Patient', () => {}, 'fixed-value Patient.extension.valueAddress.city'],
  ['core/order', 'ServiceRequest', (own) => delete own.encounter, 'required ServiceRequest.encounter'],
  [
    'core/order',
    'ServiceRequest',
    (own) => (own.category = [{ text: 'a' }, { text: 'b' }]),
    'cardinality ServiceRequest.category',
  ],
  [
    'core/order',
    'ServiceRequest',
    (own) => (own.code = coded('http://loinc.org')),
    'binding-required ServiceRequest.code.coding',
  ],
  [
    'core/order',
    'ServiceRequest',
    (own) => (own.occurrenceDateTime = '2026'),
    'choice-type ServiceRequest.occurrenceDateTime',
  ],
  [
    'core/order',
    'ServiceRequest',
    (own) => (own.basedOn = [to('ServiceRequest')]),
    'reference-type ServiceRequest.basedOn',
  ],
  [
    'core/order',
    'ServiceRequest',
    (own) =>
      (own._doNotPerform = {
        extension: Array(2).fill({ url: `${CORE}NotPerformReason`, valueCoding: { code: 'x' } }),
      }),
    'slice-cardinality ServiceRequest.doNotPerform.extension',
  ],
  ['core/order-group', 'RequestGroup', twice, 'slice-cardinality RequestGroup.extension'],
  [
    'core/order-group',
    'RequestGroup',
    (own) => (own.extension[0].extension = [{ url: 'cycle', valueString: 'x' }]),
    'choice-type RequestGroup.extension.extension.valueString',
  ],
  ['core/order-group', 'RequestGroup', (own) => (own.subject = to('Device')), 'reference-type RequestGroup.subject'],
  [
    'core/specimen',
    'Specimen',
    (own) => (own.collection = { collectedPeriod: { start: '2026' } }),
    'choice-type Specimen.collection.collectedPeriod',
  ],
  ['core/specimen', 'Specimen', () => {}, 'fixed-value Specimen.collection.bodySite.coding.system'],
  [
    'core/lab-report',
    'DiagnosticReport',
    (own) => (own.performer = [to('PractitionerRole')]),
    'reference-type DiagnosticReport.performer',
  ],
  [
    'core/document',
    'DocumentReference',
    (own) => (own.author = [to('Device')]),
    'reference-type DocumentReference.author',
  ],
  ['core/document', 'DocumentReference', () => {}, 'fixed-value DocumentReference.type.coding.system'],
  ['core/location', 'Location', (own) => twice(own.address), 'slice-cardinality Location.address.extension'],
  ['core/location', 'Location', (own) => (own.partOf = to('Organization')), 'reference-type Location.partOf'],
  [
    'core/related-person',
    'RelatedPerson',
    (own) => (own.address = [parishes(`${CORE}PTAddress`)]),
    'slice-cardinality RelatedPerson.address.extension',
  ],
  [
    'core/related-person',
    'RelatedPerson',
    (own) => (own.identifier = [{ type: coded('urn:x') }]),
    'binding-extensible RelatedPerson.identifier.type',
  ],
  [
    'core/related-person',
    'RelatedPerson',
    (own) => (own.address = [{ country: 'Portugal' }]),
    'binding-preferred RelatedPerson.address.country',
  ],
  ['adr/report', 'MedicationStatement', (own) => (own.status = 'draft'), 'pattern-value MedicationStatement.status'],
  [
    'products/product-merge',
    'PackagedProductDefinition',
    (own) => delete own.packaging.packaging[0].containedItem[0].item,
    'required PackagedProductDefinition.packaging.packaging.containedItem.item',
  ],
  [
    'products/requirements',
    'Requirements',
    (own) => (own.statement[0].conformance = ['SHALL-NOT']),
    'binding-required Requirements.statement.conformance',
  ],
  ['own-guide/requirements-draft', 'Requirements', (own) => own.actor.push(own.actor[0]), 'req-1 Requirements'],
  [
    'own-guide/requirements-draft',
    'Requirements',
    (own) => (own.statement[0].actor = ['nobody']),
    'req-2 Requirements.statement.actor',
  ],
  [
    'own-guide/requirements-draft',
    'Requirements',
    (own) => (own.statement[0].parent = 'x'),
    'unknown-element Requirements.statement.parent',
  ],
  ['own-guide/relation', 'RelatedPerson', (own) => delete own.name[0].given, 'required RelatedPerson.name.given'],
  [
    'own-guide/relation',
    'RelatedPerson',
    (own) => own.relationship.push({ text: 'x' }),
    'cardinality RelatedPerson.relationship',
  ],
  [
    'own-guide/relation',
    'RelatedPerson',
    (own) => own.extension[0].extension.pop(),
    'slice-cardinality RelatedPerson.extension.extension',
  ],
  [
    'own-guide/test-patient',
    'Patient',
    (own) => (own.name[0].given = ['A', 'B', 'C']),
    'cardinality Patient.name.given',
  ],
  [
    'own-guide/test-patient',
    'Patient',
    (own) => delete own.maritalStatus.extension,
    'slice-cardinality Patient.maritalStatus.extension',
  ],
  [
    'own-guide/test-patient',
    'Patient',
    (own) => (own.link[0].other = to('Patient')),
    'reference-type Patient.link.other',
  ],
  ['own-guide/test-patient', 'RelatedPerson', (own) => delete own.name, 'required RelatedPerson.name'],
  [
    'own-guide/test-patient',
    'RelatedPerson',
    (own) =>
      (own.extension[0].extension[0].valueCodeableConcept = {
        coding: [{ system: 'http://example.com/fhir/CodeSystem/cs-marital-status', code: 'Other' }],
      }),
    'Extension-MaritalStatusAndEffectiveDateExtension-1 RelatedPerson.extension.extension',
  ],
])('%s, in its %s (%#), breaks a rule', (name, type, edit, expected) => {
  const bundle = edited(example(name), (copy) => edit(resourceIn(copy, type)));
  const { issues } = preview({ ...channelOf(name), waive: [] }, Buffer.from(JSON.stringify(bundle)), {});
  expect(issues.map(({ rule, element }) => `${rule} ${element}`)).toContain(expected);
});
