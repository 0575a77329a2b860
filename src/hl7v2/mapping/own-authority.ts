// The listener's `patientNumber`: which numbers it means, and the one spelling that they all get.
import { translate } from './code-tables.js';
import { authorityOf, isSonho, listedSystem, type AssignedNumber, type Authority } from './data-types/identifiers.js';
import type { FieldReader } from './field-reader.js';
import type { MappingSettings, PatientNumber } from './settings.js';

const OID = /^(?:urn:oid:)?([0-2](?:\.\d+)+)$/;

/** It is written as a name, as an OID, or as in a message: `NORTH&2.999.1.5&ISO`. */
function configuredAuthority({ authority = '' }: PatientNumber): Authority {
  const [name, universalId, kind] = authority.replace(OID, '&$1').split(/[&^]/);
  return authorityOf(name || undefined, universalId || undefined, kind || undefined);
}

function hasSameName({ name }: Authority, other: Authority): boolean {
  return name !== undefined && name.toUpperCase() === other.name?.toUpperCase();
}

/** Two OIDs decide. Where one is missing, the names do. Two that say nothing are the same too. */
export function isSameAuthority(one: Authority, other: Authority, settings: MappingSettings): boolean {
  const [first, second] = [one, other].map(({ name, universalId, uri }) => {
    const listed = listedSystem(name, settings);
    return uri ?? universalId ?? (listed?.startsWith('urn:oid:') === true ? listed : undefined);
  });
  if (first !== undefined && second !== undefined) return first === second;
  return hasSameName(one, other) || (one.name ?? other.name ?? first ?? second) === undefined;
}

/** The type by which numbers are compared. A local one that no table knows is its own. */
export function kindOf({ type, sendersType }: Pick<AssignedNumber, 'type' | 'sendersType'>): string | undefined {
  return type ?? sendersType?.toUpperCase();
}

/** Marks those of a list that are of the kind that `patientNumber` names, and spells them as it does. */
export function withPatientNumber(numbers: AssignedNumber[], settings: MappingSettings): AssignedNumber[] {
  const { patientNumber, codes } = settings;
  if (patientNumber === undefined) return numbers;
  const authority = configuredAuthority(patientNumber);
  const own = numbers.filter((number) => isSameAuthority(number.authority, authority, settings));
  const { type: sendersType } = patientNumber;
  const type = sendersType === undefined ? undefined : translate('identifierType', sendersType, codes);
  const fits = (number: AssignedNumber): boolean => {
    if (sendersType === undefined) return own.every((other) => kindOf(other) === kindOf(number));
    if (number.sendersType !== undefined) return kindOf(number) === kindOf({ type, sendersType });
    return own.every(({ value, field }) => value === number.value || field.peek(8) !== undefined);
  };
  const typed = sendersType !== undefined && { sendersType, type, isSecondary: type === 'MR' && isSonho(authority) };
  return numbers.map((number) =>
    own.includes(number) && fits(number) ? { ...number, ...typed, authority, asSent: number } : number,
  );
}

/** A visit's or an account's number, as it goes into an id. Its authority may have one OID for each kind of number. */
export function spelledForId(reader: FieldReader, number: AssignedNumber): AssignedNumber {
  const { settings } = reader;
  if (settings.patientNumber === undefined) return number;
  const own = configuredAuthority(settings.patientNumber);
  const { authority, type = '' } = number;
  const key = `${own.name ?? authority.name ?? ''}/${type}`;
  const listed = [listedSystem(key, settings), listedSystem(own.name, settings)].find((uri) =>
    uri?.startsWith('urn:oid:'),
  );
  const isListed = listed !== undefined && listed === authority.uri;
  if (!isListed && !hasSameName(authority, own) && !isSameAuthority(authority, own, settings)) return number;
  if (own.universalId !== undefined)
    return authority.universalId === undefined ? { ...number, authority: listed ? { uri: listed } : own } : number;
  if (authority.universalId === undefined || isListed) return { ...number, authority: own };
  if (listedSystem(key, settings) !== undefined) return number;
  reader.doubt(
    number.field.at,
    `The OID of this authority is no part of the id; list it in identifierSystems as ${key}`,
  );
  return { ...number, authority: own };
}
