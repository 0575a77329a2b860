// The Patient of a PID and the segments after it, and the Patient of an MRG.
import type { JsonObject } from '../../../fhir/json-value.js';
import { NOT_SENT } from '../../../fhir/partial-update.js';
import type { Segment } from '../../syntax/message.js';
import { birthplaceIn, nationalitiesIn } from './birthplace-and-nationality.js';
import { addressesOf, telecomsOf } from './contact-details.js';
import { contactsIn } from './contacts.js';
import { translate } from '../code-tables.js';
import type { Context } from '../context.js';
import { addCoverage } from './coverage.js';
import {
  ADMIN_EXTENSIONS,
  concept,
  HL7_EXTENSIONS,
  listOf,
  TERMINOLOGY,
  unknownValue,
} from '../data-types/elements.js';
import type { Resource } from '../entries.js';
import type { Field } from '../field.js';
import { allIn, clearsAll, type Group } from '../segment-groups.js';
import { authorityIn, datedIdentifierOf } from '../data-types/identifiers.js';
import { metaOf } from '../labels.js';
import { namesIn } from '../data-types/names.js';
import { addFacility } from './organizations.js';
import type { Identity } from '../identity.js';
import { addPrimaryCare } from './primary-care.js';
import { MAX_REPEATS, placeOf, type FieldReader } from '../field-reader.js';

export const PID_FIELDS = {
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
  const gender = reader.code('sex', reader.one(pid, 8, 'Patient.gender'));
  if (isAdmin) tagNotSent(reader, { name: names[0], gender, birthDate: birth?.date });
  noteClearedNumbers(reader, pid);
  const order = reader.one(pid, 25, 'Patient.multipleBirth');
  const multipleBirthInteger = /^[1-9]\d?$/.test(order?.peek() ?? '') ? Number(order?.take()) : undefined;
  const patient: Resource = {
    resourceType: 'Patient',
    id: identity.id,
    meta: undefined,
    extension: listOf([...nationalitiesIn(context, pid), birthplaceIn(context, pid), notesIn(context, group)]),
    identifier: identifiersOf(context, identity),
    name: listOf(names) ?? (isAdmin ? [unknownValue()] : undefined),
    telecom: currentFirst([...telecomsOf(context, pid, 13), ...telecomsOf(context, pid, 14, 'work')]),
    gender: gender ?? (isAdmin ? 'unknown' : undefined),
    birthDate: birth?.date,
    _birthDate: birth === undefined && isAdmin ? unknownValue() : birthTime,
    ...deathIn(context, pid, birth?.date),
    address: currentFirst(addressesOf(context, pid)),
    maritalStatus: maritalStatusIn(reader, pid),
    multipleBirthInteger,
    multipleBirthBoolean: answerIn(reader.one(pid, 24, 'Patient.multipleBirth'), multipleBirthInteger !== undefined),
    contact: listOf(contactsIn(context, group)),
    communication: listOf([communicationIn(reader.one(pid, 15, 'Patient.communication'))]),
    generalPractitioner: listOf(addPrimaryCare(context, group)),
    managingOrganization: addFacility(context, reader.one(reader.message.first('EVN'), 7)),
  };
  const lastUpdated = times.instant(reader.one(pid, 33));
  const insurances = allIn(group, 'IN1').filter((in1) => !clearsAll(reader, in1, 'Coverage'));
  // The visit profile prohibits labels and tags on a Patient, so there the Encounter carries them.
  if (isAdmin) patient.meta = metaOf(reader, protection, lastUpdated);
  else if (lastUpdated !== undefined) patient.meta = { lastUpdated };
  entries.add(patient, placeOf(pid), PID_FIELDS);
  for (const in1 of insurances) addCoverage(context, in1, identity.id);
  return patient;
}

/** The record that a merge retires. MRG says little of it, and the survivor's details are not its own. */
export function addPriorPatient(context: Context, mrg: Segment, identity: Identity, protection?: string): Resource {
  const [name] = namesIn(context, context.reader.all(mrg, 7), 1);
  tagNotSent(context.reader, { name, gender: undefined, birthDate: undefined });
  const patient: Resource = {
    resourceType: 'Patient',
    id: identity.id,
    // Both records are of one person, so a protection covers both. Its absence was stated only of the survivor.
    meta: metaOf(context.reader, protection === 'N' ? undefined : protection),
    identifier: identifiersOf(context, identity),
    active: false,
    name: [name ?? unknownValue()],
    gender: 'unknown',
    _birthDate: unknownValue(),
  };
  context.entries.add(patient, placeOf(mrg), MRG_FIELDS);
  return patient;
}

/** A patient of whom an MRG says only who they are. */
export function addNumbersOnly(context: Context, mrg: Segment, identity: Identity): void {
  const patient = { resourceType: 'Patient', id: identity.id, identifier: identifiersOf(context, identity) };
  context.entries.add(patient, placeOf(mrg), MRG_FIELDS);
}

function tagNotSent(reader: FieldReader, required: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(required))
    if (value === undefined) reader.tag(NOT_SENT, `Patient.${name}`);
}

/** Many consumers read only the first of a list. */
function currentFirst(items: JsonObject[]): JsonObject[] | undefined {
  return listOf(items.sort((one, other) => Number(one.use === 'old') - Number(other.use === 'old')));
}

export function identifiersOf(context: Context, { numbers }: Pick<Identity, 'numbers'>): JsonObject[] | undefined {
  return currentFirst(numbers.map((number) => datedIdentifierOf(context, number)));
}

/** `""^^^RNU^SNS` clears the patient's number of that type and authority. */
function noteClearedNumbers(reader: FieldReader, pid: Segment): void {
  const cleared = (field: Field, type: string | undefined): void => {
    if (type === undefined || !field.value.isNullAt(1)) return;
    field.takeAll();
    const { name, uri } = authorityIn(field, 4);
    const part = [translate('identifierType', type, reader.settings.codes) ?? type, name ?? uri]
      .filter(Boolean)
      .join('/');
    reader.delete(`Patient.identifier:${part}`, field.at);
  };
  for (const field of reader.all(pid, 3)) cleared(field, field.peek(5));
  if (reader.isPortuguese) for (const field of reader.all(pid, 18)) cleared(field, field.peek(5) ?? 'MR');
}

/** A real date outweighs a flag that says "alive", as HL7's guide has it. */
function deathIn({ reader, times }: Context, pid: Segment, birthDate = ''): JsonObject {
  const [dateField, flag] = [reader.one(pid, 29, 'Patient.deceased'), reader.one(pid, 30, 'Patient.deceased')];
  let time = times.ofEvent(dateField);
  if (dateField && time && (times.isFuture(time) || time.text < birthDate.slice(0, time.text.length))) {
    reader.doubt(dateField.at, 'The death lies before the birth or after the message, so it was left out; correct it');
    time = undefined;
  }
  if (flag && time && ANSWERS.get(flag.peek()?.toUpperCase() ?? '') === false)
    reader.doubt(
      flag.at,
      'This says that the patient is alive, but PID-29 has a date of death, which counts; correct one of the two',
    );
  return { deceasedDateTime: time?.text, deceasedBoolean: answerIn(flag, time !== undefined) };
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
