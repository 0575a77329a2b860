// Numbers with their types and assigning authorities (CX, and the number in XCN).
import type { JsonObject } from '../../../fhir/json-value.js';
import { translate } from '../code-tables.js';
import type { Context } from '../context.js';
import { concept, TERMINOLOGY } from './elements.js';
import type { Field } from '../field.js';
import { siteOf, type Party } from '../parties.js';
import { isSystem, type MappingSettings } from '../settings.js';

const SONHO = ['SONHO', 'HOS'];
const NATIONAL_AUTHORITIES = new Map([
  ['RNU', 'HC'],
  ['AT', 'TAX'],
  ['IRN', 'CZ'],
  ['SS', 'SS'],
]);
const USES = new Map([['PI', 'usual'], ...['HC', 'MR', 'TAX', 'CZ'].map((type) => [type, 'official'] as const)]);
const URN_PREFIXES = new Map([
  ['ISO', 'urn:oid:'],
  ['UUID', 'urn:uuid:'],
  ['URI', ''],
]);

export interface Authority {
  name?: string;
  universalId?: string;
  /** The system that the universal id stands for. */
  uri?: string;
}

export interface AssignedNumber {
  field: Field;
  value: string;
  authority: Authority;
  /** The assigning facility. */
  facility?: string;
  /** The type as the sender wrote it. */
  sendersType?: string;
  /** The type in HL7 table 0203. */
  type?: string;
  /** Whether its authority also gives out the patients' main numbers, so that it needs a system of its own. */
  isSecondary: boolean;
  /** Set on the listener's `patientNumber`, which is spelled as the listener has it. */
  asSent?: AssignedNumber;
  /** It is no longer the patient's. */
  isEnded?: boolean;
}

export function authorityIn(field: Field, component: number): Authority {
  const [name, universalId] = [field.take(component, 1), field.take(component, 2)];
  return authorityOf(name, universalId, universalId && field.take(component, 3));
}

export function authorityOf(name: string | undefined, universalId: string | undefined, idType = 'ISO'): Authority {
  if (universalId === undefined) return { name };
  const kind = idType.toUpperCase();
  const prefix = URN_PREFIXES.get(kind);
  const uri = `${prefix ?? ''}${kind === 'UUID' ? universalId.toLowerCase() : universalId}`;
  return { name, universalId, uri: prefix !== undefined && isSystem(uri) ? uri : undefined };
}

export function isSonho({ name }: Authority): boolean {
  return SONHO.includes(name ?? '');
}

/** Reads a CX. `secondaryType` is the type of a number that is not the patient's main one, where CX.5 gives none. */
export function numberIn(field: Field, { codes }: MappingSettings, secondaryType?: string): AssignedNumber | undefined {
  const value = field.take(1);
  if (value === undefined) return undefined;
  const authority = authorityIn(field, 4);
  const sendersType = field.take(5) ?? secondaryType;
  const type = sendersType === undefined ? undefined : translate('identifierType', sendersType, codes);
  const isSecondary = secondaryType !== undefined || (type === 'MR' && isSonho(authority));
  return { field, value, authority, facility: field.peek(6, 2) ?? field.peek(6), sendersType, type, isSecondary };
}

/** What tells a number from every other. Systems and local codes stay out of it, so that changing them keeps the ids. */
export function keyOf({ value, authority, facility, sendersType }: AssignedNumber, sender: Party): string {
  const type = sendersType === undefined ? '' : (translate('identifierType', sendersType, {}) ?? sendersType);
  const { name, universalId, uri } = authority;
  if (uri !== undefined) return JSON.stringify([type, uri, value]);
  if (NATIONAL_AUTHORITIES.get(name ?? '') === type) return JSON.stringify([type, name, value]);
  const site = name === undefined && universalId === undefined ? sender.endpoint : siteOf(sender);
  return JSON.stringify([type, name, universalId, site, facility, value]);
}

export function listedSystem(key: string | undefined, { identifierSystems }: MappingSettings): string | undefined {
  return key !== undefined && Object.hasOwn(identifierSystems, key) ? identifierSystems[key] : undefined;
}

export function systemOf(
  { authority, type, isSecondary }: Pick<AssignedNumber, 'authority' | 'type' | 'isSecondary'>,
  settings: MappingSettings,
): string | undefined {
  const names = [authority.name, authority.universalId].filter((name) => name !== undefined);
  const listed = (suffix: string): string | undefined =>
    names.map((name) => listedSystem(name + suffix, settings)).find((system) => system !== undefined);
  const forType = type === undefined ? undefined : listed(`/${type}`);
  const system = listed('') ?? authority.uri;
  if (forType !== undefined || system === undefined || !isSecondary) return forType ?? system;
  // Nothing can be added to an OID or a UUID. A file number then has no system, or it would pass for the main number.
  if (/^urn:(oid|uuid):/.test(system)) return type === 'MR' ? undefined : system;
  return `${system.replace(/\/$/, '')}${system.startsWith('urn:') ? ':' : '/'}${type ?? 'U'}`;
}

/** Who gave the number, in words. An OID is among them only where no system stands for it. */
export function assignerOf(
  { authority, facility, field }: AssignedNumber,
  system: string | undefined,
): string | undefined {
  const names = system === undefined ? [authority.name, authority.universalId] : [authority.name];
  return names.filter((name) => name !== undefined).join(' ') || (facility && field.take(6));
}

export function identifierOf({ reader, entries }: Context, number: AssignedNumber, period?: JsonObject): JsonObject {
  const { field, value, type, sendersType, isEnded } = number;
  const system = systemOf(number, reader.settings);
  const display = assignerOf(number, system);
  const typeText = sendersType === undefined ? undefined : { text: sendersType };
  const identifier = {
    use: isEnded === true ? 'old' : reader.isPortuguese ? USES.get(type ?? '') : undefined,
    type: type === undefined ? typeText : concept(`${TERMINOLOGY}v2-0203`, type),
    system,
    value,
    period,
    assigner: display === undefined ? undefined : { display },
  };
  return entries.from(identifier, field.at);
}

/** The Identifier of a CX, with the dates between which it holds. */
export function datedIdentifierOf(context: Context, number: AssignedNumber): JsonObject {
  return identifierOf(context, number, context.times.periodIn(number.field, 7, 8));
}
