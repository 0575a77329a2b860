// The benchmark's messages. Each one sent has fresh ids and its own content.
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { PATIENT_ADMIN, PLAIN, type BenchChannel } from './channels.js';

export interface Sample {
  name: string;
  channel: BenchChannel;
  bytes: number;
  next: () => string;
}

const FRESH = '@fresh@';
const PT = 'http://example.com/fhir/hl7pt/StructureDefinition/';
const HOSPITAL = 'https://hospital.example.org';
const HL7 = 'http://terminology.hl7.org/CodeSystem/';
const FAMILIES = ['D’Ávila', 'Serôdio', 'Quintela', 'Magalhães', 'Brandão', 'Varela', 'Nóbrega'];
const LOINC_PANELS = [
  ['2345-7', '3094-0', '2160-0', '2951-2', '2823-3', '2075-0', '2028-9', '17861-6'],
  ['6690-2', '789-8', '718-7', '4544-3', '787-2', '785-6', '786-4', '777-3'],
  ['1742-6', '1920-8', '6768-6', '1975-2', '1968-7', '1751-7', '2885-2', '2324-2'],
  ['2093-3', '2571-8', '2085-9', '13457-7', '4548-4', '3016-3', '1988-5', '2276-4'],
];
const SNOMED_METHODS = ['702659008', '702660003', '414464004', '64444005'];

const concept = (system: string, code: string, display?: string): object => ({ coding: [{ system, code, display }] });
const to = (type: string, at = 0): object => ({ reference: `${type}/${type.toLowerCase()}-${at}` });
const identifier = (kind: string, system: string): object => ({
  use: 'official',
  type: concept(`${HL7}v2-0203`, kind),
  system: `${HOSPITAL}/${system}`,
  value: FRESH,
});
const name = (at: number): object => ({
  use: 'official',
  family: FAMILIES[at % FAMILIES.length],
  given: ['Conceição', 'Maria'],
});
const telecom = [
  { system: 'phone', value: '239000000', use: 'work', rank: 1 },
  { system: 'email', value: 'geral@example.org' },
];
const place = { line: ['Rua das Amendoeiras, 12'], city: 'Coimbra', postalCode: '3000-001', country: 'PT' };
const period = { start: '2026-03-02T09:12:00Z', end: '2026-03-04T16:40:00Z' };

const RESOURCES: Record<string, (at: number) => object> = {
  Patient: (at) => ({
    extension: [
      {
        url: `${PT}nationality-pt`,
        valueCodeableConcept: concept('https://www.iso.org/iso-3166-country-codes.html', 'PT'),
      },
    ],
    identifier: [identifier('MR', 'records'), identifier('TAX', 'tax'), identifier('PPN', 'passports')],
    active: true,
    name: [name(at)],
    telecom,
    gender: 'female',
    birthDate: '1984-03-17',
    address: [
      {
        extension: [
          {
            url: `${PT}address-pt`,
            extension: ['parish', 'municipality', 'county'].map((part) => ({
              url: `${part}-pt`,
              valueCodeableConcept: concept('http://www.ine.pt', '0603'),
            })),
          },
        ],
        use: 'home',
        ...place,
      },
    ],
    maritalStatus: concept(`${HL7}v3-MaritalStatus`, 'M', 'Married'),
    contact: [{ relationship: [concept(`${HL7}v2-0131`, 'N')], name: name(at + 1), telecom }],
    generalPractitioner: [to('Practitioner')],
    managingOrganization: to('Organization'),
  }),
  Organization: () => ({
    identifier: [identifier('TAX', 'tax'), identifier('PRN', 'units')],
    active: true,
    name: 'Unidade Local de Saúde de Exemplo',
    telecom,
    address: [place],
  }),
  Practitioner: (at) => ({
    identifier: [identifier('MD', 'licences'), identifier('PRN', 'staff')],
    active: true,
    name: [name(at)],
    telecom,
    address: [place],
  }),
  Encounter: () => ({
    identifier: [{ system: `${HOSPITAL}/episodes`, value: FRESH }],
    status: 'finished',
    class: { system: `${HL7}v3-ActCode`, code: 'IMP', display: 'inpatient encounter' },
    type: [concept('http://snomed.info/sct', '32485007', 'Hospital admission')],
    subject: to('Patient'),
    participant: [{ type: [concept(`${HL7}v3-ParticipationType`, 'ATND')], period, individual: to('Practitioner') }],
    period,
    hospitalization: { admitSource: concept(`${HL7}admit-source`, 'emd') },
    serviceProvider: to('Organization'),
  }),
  Observation: (at) => ({
    identifier: [identifier('FILL', 'laboratory')],
    status: 'final',
    category: [concept(`${HL7}observation-category`, 'laboratory', 'Laboratory')],
    code: concept('http://loinc.org', '2339-0', 'Glucose [Mass/volume] in Blood'),
    subject: to('Patient'),
    encounter: to('Encounter'),
    effectiveDateTime: '2026-03-02T09:20:00Z',
    performer: [to('Practitioner')],
    valueQuantity: { value: 71.5 + (at % 40), unit: 'mg/dL', system: 'http://unitsofmeasure.org', code: 'mg/dL' },
    interpretation: [concept(`${HL7}v3-ObservationInterpretation`, 'N', 'Normal')],
    referenceRange: [{ low: { value: 70, unit: 'mg/dL' }, high: { value: 110, unit: 'mg/dL' } }],
  }),
};

function sampleOf(label: string, bundle: object, channel: BenchChannel): Sample {
  const pieces = JSON.stringify(bundle).split(FRESH);
  const next = (): string => {
    const stem = randomUUID().slice(0, 30);
    return pieces.reduce((text, piece, at) => text + stem + String(at).padStart(6, '0') + piece);
  };
  const bytes = Buffer.byteLength(next());
  return {
    name: `${label}${bytes < 500_000 ? `${Math.round(bytes / 1000)} KB` : `${(bytes / 1e6).toFixed(1)} MB`}`,
    channel,
    bytes,
    next,
  };
}

/** A message of so many entries, and perhaps with an attachment of so many bytes. */
export function ownSample(entries: number, attachmentBytes = 0): Sample {
  const order = ['Patient', 'Organization', 'Practitioner', 'Encounter'];
  const entry = Array.from({ length: entries - 1 }, (_, at) => {
    const type = order[at] ?? (at % 4 === 0 ? 'Practitioner' : 'Observation');
    const id = `${type.toLowerCase()}-${at < order.length ? 0 : at}`;
    const photo =
      at === 0 && attachmentBytes > 0
        ? [{ contentType: 'image/png', data: Buffer.alloc(attachmentBytes, 'scan').toString('base64') }]
        : undefined;
    return {
      fullUrl: `${HOSPITAL}/${type}/${id}`,
      resource: { resourceType: type, id, ...RESOURCES[type]?.(at), photo },
    };
  });
  return sampleOf('', messageOf(entry, 'PATIENT_NEW'), PATIENT_ADMIN);
}

/** A message for each of four panels. Each has eight results, with a LOINC code and a SNOMED CT method. */
export function laboratorySamples(): Sample[] {
  const entryOf = (type: string, at: number, changes?: object): { fullUrl: string; resource: object } => {
    const id = `${type.toLowerCase()}-${at}`;
    return {
      fullUrl: `${HOSPITAL}/${type}/${id}`,
      resource: { resourceType: type, id, ...RESOURCES[type]?.(at), ...changes },
    };
  };
  const context = ['Patient', 'Organization', 'Practitioner', 'Encounter'].map((type) => entryOf(type, 0));
  return LOINC_PANELS.map((codes, panel) => {
    const method = concept('http://snomed.info/sct', SNOMED_METHODS[panel] ?? '');
    const results = codes.map((code, at) =>
      entryOf('Observation', at, { code: concept('http://loinc.org', code), method }),
    );
    return sampleOf('laboratory results, ', messageOf([...results, ...context], 'LABORATORY_RESULT'), PLAIN);
  });
}

/** The first entry is the focus. */
function messageOf(entry: { fullUrl: string }[], event: string): object {
  const header = {
    resourceType: 'MessageHeader',
    id: FRESH,
    eventCoding: { system: 'http://example.com/fhir/hl7pt/CodeSystem/cs-fhir-events', code: event },
    source: { name: 'Admissions', endpoint: `${HOSPITAL}/fhir` },
    focus: [{ reference: entry[0]?.fullUrl }],
  };
  const first = { fullUrl: `urn:uuid:${FRESH}`, resource: header };
  return {
    resourceType: 'Bundle',
    id: FRESH,
    type: 'message',
    timestamp: '2026-03-02T09:30:00Z',
    entry: [first, ...entry],
  };
}

/** An R4 JSON message from a file, minified, with its ids and its identifiers' values made fresh. */
export function fileSample(file: string, channel: BenchChannel): Sample {
  const freshen = (key: string, value: unknown): unknown =>
    key === 'identifier' && Array.isArray(value) ? value.map((item: object) => ({ ...item, value: FRESH })) : value;
  const bundle = JSON.parse(readFileSync(file, 'utf8'), freshen) as {
    id: string;
    entry: [{ fullUrl: string; resource: { id: string } }];
  };
  const [first] = bundle.entry;
  bundle.id = first.resource.id = FRESH;
  first.fullUrl = `urn:uuid:${FRESH}`;
  return sampleOf('given file, ', bundle, channel);
}
