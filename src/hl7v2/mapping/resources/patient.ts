// The Patient of a PID and the segments after it, and the Patient of an MRG.
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Segment } from '../../syntax/message.js';
import { addressIn } from '../data-types/addresses.js';
import { birthplaceIn, nationalitiesIn } from './birthplace-and-nationality.js';
import { contactIn } from './contacts.js';
import type { Context } from '../context.js';
import { addCoverage } from './coverage.js';
import { ADMIN_EXTENSIONS, concept, HL7_EXTENSIONS, listOf, TERMINOLOGY, unknownValue } from '../data-types/elements.js';
import type { Resource } from '../entries.js';
import type { Field } from '../field.js';
import { allIn, firstIn, type Group } from '../groups.js';
import { datedIdentifierOf } from '../data-types/identifiers.js';
import { metaOf, securityOf } from '../labels.js';
import { namesIn } from '../data-types/names.js';
import { addFacility, addOrganization } from './organizations.js';
import type { Identity } from '../patient-numbers.js';
import { addPractitioners, isPrimaryCare, statesRole } from './practitioners.js';
import { MAX_REPEATS, placeOf, type FieldReader } from '../field-reader.js';
import { telecomsIn } from '../data-types/telecoms.js';

const PID_FIELDS = {
  id: 3,
  identifier: 3,
  name: 5,
  birthDate: 7,
  gender: 8,
  address: 11,
  telecom: 13,
  communication: 15,
  maritalStatus: 16,
  multipleBirth: 24,
  deceased: 29,
};
const MRG_FIELDS = { id: 1, identifier: 1, link: 1, name: 7 };
const TEXT_TYPES = ['ST', 'TX', 'FT'];
const ANSWERS = new Map([
  ['Y', true],
  ['YES', true],
  ['N', false],
  ['NO', false],
]);

export function addPatient(context: Context, group: Group, identity: Identity, protection?: string): Resource {
  const { reader, times, entries, target } = context;
  const { pid } = group;
  // PTPatient of the patient channel needs one name, a gender and a birth date. That of the visit channel needs none.
  const isAdmin = target === 'patient';
  const names = namesIn(context, reader.all(pid, 5, 'Patient.name'), isAdmin ? 1 : MAX_REPEATS);
  const birth = times.birth(reader.one(pid, 7, 'Patient.birthDate'));
  const birthTime = birth?.time && {
    extension: [{ url: `${HL7_EXTENSIONS}patient-birthTime`, valueDateTime: birth.time }],
  };
  const sex = reader.one(pid, 8, 'Patient.gender');
  const deceasedDateTime = times.read(reader.one(pid, 29, 'Patient.deceased'))?.text;
  const isDeceased = answerIn(reader.one(pid, 30, 'Patient.deceased'), deceasedDateTime !== undefined);
  const order = reader.one(pid, 25, 'Patient.multipleBirth');
  const multipleBirthInteger = /^[1-9]\d?$/.test(order?.peek() ?? '') ? Number(order?.take()) : undefined;
  const patient: Resource = {
    resourceType: 'Patient',
    id: identity.id,
    meta: undefined,
    extension: listOf([...nationalitiesIn(context, pid), birthplaceIn(context, pid), notesIn(context, group)]),
    identifier: identifiersOf(context, identity),
    name: listOf(names) ?? (isAdmin ? [unknownValue()] : undefined),
    telecom: listOf([
      ...telecomsIn(context, reader.all(pid, 13, 'Patient.telecom')),
      ...telecomsIn(context, reader.all(pid, 14, 'Patient.telecom'), 'work'),
    ]),
    gender: reader.code('sex', sex) ?? (isAdmin ? 'unknown' : undefined),
    birthDate: birth?.date,
    _birthDate: birth === undefined && isAdmin ? unknownValue() : birthTime,
    deceasedDateTime,
    deceasedBoolean: isDeceased,
    address: listOf(reader.all(pid, 11, 'Patient.address').map((field) => addressIn(context, field))),
    maritalStatus: maritalStatusIn(reader, pid),
    multipleBirthInteger,
    multipleBirthBoolean: answerIn(reader.one(pid, 24, 'Patient.multipleBirth'), multipleBirthInteger !== undefined),
    contact: listOf(allIn(group, 'NK1').map((nk1) => contactIn(context, nk1))),
    communication: listOf([communicationIn(reader.one(pid, 15, 'Patient.communication'))]),
    generalPractitioner: listOf(addPrimaryCare(context, group)),
    managingOrganization: addFacility(context, reader.one(reader.message.first('EVN'), 7)),
  };
  const lastUpdated = times.instant(reader.one(pid, 33));
  // The visit profile prohibits labels and tags on a Patient, so there the Encounter carries them.
  if (isAdmin) patient.meta = metaOf(reader, protection, lastUpdated);
  else if (lastUpdated !== undefined) patient.meta = { lastUpdated };
  entries.add(patient, placeOf(pid), PID_FIELDS);
  for (const in1 of allIn(group, 'IN1')) addCoverage(context, in1, identity.id);
  return patient;
}

/** The record that a merge retires. MRG says little of it, and the survivor's details are not its own. */
export function addPriorPatient(context: Context, mrg: Segment, identity: Identity, protection?: string): Resource {
  const patient: Resource = {
    resourceType: 'Patient',
    id: identity.id,
    // Both records are of one person, so a protection covers both. Its absence was stated only of the survivor.
    meta: protection === undefined || protection === 'N' ? undefined : { security: securityOf(protection) },
    identifier: identifiersOf(context, identity),
    active: false,
    name: listOf(namesIn(context, context.reader.all(mrg, 7), 1)) ?? [unknownValue()],
    gender: 'unknown',
    _birthDate: unknownValue(),
  };
  context.entries.add(patient, placeOf(mrg), MRG_FIELDS);
  return patient;
}

function identifiersOf(context: Context, { numbers }: Identity): JsonObject[] {
  return [...numbers.values()].map((number) => datedIdentifierOf(context, number));
}

/** A yes or no. Beside a detail that implies a yes, FHIR has room only for the detail, and a no is left out. */
function answerIn(field: Field | undefined, isImplied: boolean): boolean | undefined {
  const answer = ANSWERS.get(field?.peek()?.toUpperCase() ?? '');
  if (answer === true || (answer === false && !isImplied)) field?.take();
  return isImplied ? undefined : answer;
}

function maritalStatusIn(reader: FieldReader, pid: Segment): JsonObject | undefined {
  const code = reader.code('maritalStatus', reader.one(pid, 16, 'Patient.maritalStatus'));
  if (code === undefined) return undefined;
  return concept(`${TERMINOLOGY}${code === 'UNK' ? 'v3-NullFlavor' : 'v3-MaritalStatus'}`, code);
}

/** Senders use many tables of languages, and FHIR allows only one, so any code but a two-letter one becomes text. */
function communicationIn(field: Field | undefined): JsonObject | undefined {
  const [code, text] = [field?.take(1), field?.take(2)];
  if (code !== undefined && /^[a-z]{2}$/.test(code)) return { language: { ...concept('urn:ietf:bcp:47', code), text } };
  const words = listOf([code, text])?.join(' ');
  return words === undefined ? undefined : { language: { text: words } };
}

/** PTPatient has room for one note, so the texts are joined. An OBX with a measurement is no note. */
function notesIn({ reader, target }: Context, group: Group): JsonObject | undefined {
  if (target !== 'patient' || !reader.isPortuguese) return undefined;
  const lines = allIn(group, 'OBX').flatMap((obx) => {
    const type = reader.one(obx, 2);
    if (!TEXT_TYPES.includes(type?.peek() ?? '') || ['D', 'W'].includes(reader.one(obx, 11)?.peek() ?? '')) return [];
    const text = listOf(reader.all(obx, 5).map((field) => field.take()))?.join('\n');
    if (text === undefined) return [];
    type?.take();
    const subject = reader.one(obx, 3);
    const label = subject?.take(2) ?? subject?.take(1);
    return label === undefined ? text : `${label}: ${text}`;
  });
  return lines.length > 0
    ? { url: `${ADMIN_EXTENSIONS}Notes-pt`, valueAnnotation: { text: lines.join('\n') } }
    : undefined;
}

/** The family doctor and the health centre. The visit profile allows only people here. */
function addPrimaryCare(context: Context, group: Group): (JsonObject | undefined)[] {
  const { reader, target } = context;
  const pd1 = firstIn(group, 'PD1');
  const references: (JsonObject | undefined)[] = addPractitioners(
    context,
    reader.all(pd1, 4, 'Patient.generalPractitioner'),
  );
  const practice = target === 'patient' ? reader.one(pd1, 3) : undefined;
  if (practice !== undefined)
    references.push(
      addOrganization(context, practice, 'practice', {
        name: practice.take(1),
        code: practice.take(10) ?? practice.take(3),
      }),
    );
  for (const rol of allIn(group, 'ROL')) {
    if (!isPrimaryCare(reader, rol) || !statesRole(reader, rol)) continue;
    reader.one(rol, 3)?.takeAll();
    references.push(...addPractitioners(context, reader.all(rol, 4)));
    const centre = target === 'patient' && reader.isPortuguese ? reader.one(rol, 10) : undefined;
    if (centre !== undefined)
      references.push(addOrganization(context, centre, 'practice', { code: centre.take(1), name: centre.take(2) }));
  }
  return references;
}
