// What a patient's record must be after some v2 messages. It shares no code with the mapping or with `applyUpdate`.

interface Fields {
  name: { family: string; given: string };
  sex: 'F' | 'M';
  /** As in FHIR. */
  birthDate: string;
  street: string;
  homePhone: string;
  workPhone: string;
  maritalStatus: 'M' | 'S' | 'W';
  isRestricted: true;
}

/** A field that is `null` is deleted, and one that is `undefined` is not sent. */
export type Stated = { [Name in keyof Fields]?: Fields[Name] | null };

/** What one message says of one patient. */
export interface Change {
  stated: Stated;
  /** In a merge: how this patient stands to the one with that number. */
  link?: { type: 'replaces' | 'replaced-by'; number: string };
}

const TERMINOLOGY = 'http://terminology.hl7.org/CodeSystem/';
const UNKNOWN = {
  extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/data-absent-reason', valueCode: 'unknown' }],
};
const GENDERS = { F: 'female', M: 'male' };

/** The whole Patient but for its id. A link names the other patient's number, and the links are in that order. */
export function patientAfter(number: string, changes: readonly Change[]): object {
  const fields: Stated = {};
  const links = new Map<string, string>();
  let active: boolean | undefined;
  for (const { stated, link } of changes) {
    const sent = Object.entries<unknown>(stated).filter(([, value]) => value !== undefined);
    Object.assign(fields, Object.fromEntries(sent));
    if (link === undefined) continue;
    active = link.type === 'replaces';
    // A record that survives a merge is in use again, whatever had replaced it.
    if (active) for (const [other, type] of links) if (type === 'replaced-by') links.delete(other);
    links.set(link.number, link.type);
  }
  const link = [...links.keys()].sort().map((other) => ({ other: { reference: other }, type: links.get(other) }));
  return { ...patientWith(number, fields), active, link: link.length > 0 ? link : undefined };
}

/** The profile requires a name, a gender and a birth date, so without them it says that they are unknown. */
function patientWith(number: string, fields: Stated): object {
  const { name, sex, birthDate, street, homePhone, workPhone, maritalStatus, isRestricted } = fields;
  const telecom = [
    { system: 'phone', value: homePhone, use: 'home' },
    { system: 'phone', value: workPhone, use: 'work' },
  ].filter(({ value }) => value);
  return {
    resourceType: 'Patient',
    ...(isRestricted && { meta: { security: [{ system: `${TERMINOLOGY}v3-Confidentiality`, code: 'R' }] } }),
    identifier: [
      {
        use: 'usual',
        type: { coding: [{ system: `${TERMINOLOGY}v2-0203`, code: 'PI' }] },
        system: 'https://hospital.example.org/sonho',
        value: number,
        assigner: { display: 'SONHO' },
      },
    ],
    name: [
      name
        ? { use: 'official', text: `${name.given} ${name.family}`, family: name.family, given: [name.given] }
        : UNKNOWN,
    ],
    gender: sex ? GENDERS[sex] : 'unknown',
    ...(birthDate ? { birthDate } : { _birthDate: UNKNOWN }),
    ...(telecom.length > 0 && { telecom }),
    ...(street && { address: [{ use: 'home', line: [street], city: 'Porto' }] }),
    ...(maritalStatus && {
      maritalStatus: { coding: [{ system: `${TERMINOLOGY}v3-MaritalStatus`, code: maritalStatus }] },
    }),
  };
}
