// Makes up what a v2 message says, and writes it: some fields have a value, some are deleted, and the rest are left out.
import type { Change, Stated } from './patient-model.js';
import { pick, type Random } from './random.js';
import type { Draft } from './wire.js';

const TRIGGERS = { PATIENT_NEW: 'A28', PATIENT_UPDATE: 'A31', PATIENT_MERGE: 'A40' };
/** The listener's `facility` must make one patient of these. */
const FACILITIES = ['HVALE', 'H.VALE'];
const SHARE_STATED = 0.35;
const SHARE_DELETED = 0.15;

export function v2MessageOf(draft: Draft, random: Random): { text: string; changes: Record<string, Change> } {
  const { id, event, numbers, family, isValid } = draft;
  const [number = '', retired] = numbers;
  const stated = statedIn(draft, random);
  // Neither of these can ever be accepted: training data, and a number that is not the listener's `patientNumber`.
  const flaw = isValid ? undefined : pick(['training', 'other authority'], random);
  const [facility, processingId] = [pick(FACILITIES, random), flaw === 'training' ? 'T' : 'P'];
  const segments = [
    `MSH|^~\\&|DRILL|${facility}|GATEWAY|ADT|20260302093000||ADT^${TRIGGERS[event]}|${id}|${processingId}|2.5`,
    `EVN|${TRIGGERS[event]}|20260302093000`,
    pidOf(`${number}^^^${flaw === 'other authority' ? 'LAB' : 'SONHO'}^NS`, stated),
    `PD1||||||||||||${fieldOf(stated.isRestricted, () => 'Y')}`,
    retired === undefined ? 'PV1|1|N' : `MRG|${retired}^^^SONHO^NS||||||${family}^Rita^^^^^L`,
  ];
  const text = `${segments.join('\r')}\r`;
  if (retired === undefined) return { text, changes: { [number]: { stated } } };
  // Both records are of one person, so a restriction covers both. It is lifted only from the one that stays.
  const ofRetired = { name: { family, given: 'Rita' }, isRestricted: stated.isRestricted ?? undefined };
  const changes: Record<string, Change> = {
    [number]: { stated, link: { type: 'replaces', number: retired } },
    [retired]: { stated: ofRetired, link: { type: 'replaced-by', number } },
  };
  return { text, changes };
}

function statedIn({ event, family, poison }: Draft, random: Random): Stated {
  const sometimes = <Value>(value: Value): Value | null | undefined => {
    const chance = random();
    if (event === 'PATIENT_NEW' || chance < SHARE_STATED) return value;
    return chance < SHARE_STATED + SHARE_DELETED ? null : undefined;
  };
  const digits = (count: number): string => String(Math.floor(random() * 10 ** count)).padStart(count, '0');
  return {
    // A consumer knows poison by its given name.
    name: poison === undefined ? sometimes({ family, given: 'Ana' }) : { family, given: poison },
    sex: sometimes(pick(['F', 'M'] as const, random)),
    birthDate: sometimes(`19${digits(2)}-03-1${digits(1)}`),
    street: sometimes(`Rua ${digits(4)}`),
    homePhone: sometimes(`22${digits(7)}`),
    workPhone: sometimes(`21${digits(7)}`),
    maritalStatus: sometimes(pick(['M', 'S', 'W'] as const, random)),
    isRestricted: sometimes(true as const),
  };
}

function pidOf(identifier: string, stated: Stated): string {
  const fields: Partial<Record<number, string>> = {
    0: 'PID',
    1: '1',
    3: identifier,
    5: fieldOf(stated.name, ({ family, given }) => `${family}^${given}^^^^^L`),
    7: fieldOf(stated.birthDate, (date) => date.replaceAll('-', '')),
    8: fieldOf(stated.sex, String),
    11: fieldOf(stated.street, (street) => `${street}^^Porto^^^^H`),
    13: fieldOf(stated.homePhone, (phone) => `^PRN^PH^^^^^^^^^${phone}`),
    14: fieldOf(stated.workPhone, (phone) => `^WPN^PH^^^^^^^^^${phone}`),
    16: fieldOf(stated.maritalStatus, String),
  };
  return Array.from({ length: 17 }, (_, at) => fields[at] ?? '').join('|');
}

function fieldOf<Value>(value: Value | null | undefined, write: (value: Value) => string): string {
  if (value === undefined) return '';
  return value === null ? '""' : write(value);
}
