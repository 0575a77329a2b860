/** A place in a message, as an ERR segment gives it. All numbers count from 1. */
export interface FieldLocation {
  segment: string;
  /** Which of the segments of that name. */
  sequence: number;
  field?: number;
  repetition?: number;
  component?: number;
}

/** HL7 table 0357. The gateway uses 207 only for a passing fault, so that a sender can tell when to try again. */
export const ERROR_CODES = {
  100: 'Segment sequence error',
  101: 'Required field missing',
  102: 'Data type error',
  103: 'Table value not found',
  200: 'Unsupported message type',
  201: 'Unsupported event code',
  202: 'Unsupported processing id',
  203: 'Unsupported version id',
  205: 'Duplicate key identifier',
  207: 'Application internal error',
} as const;

/** Something that is wrong in a message, or that was left out of its conversion. */
export interface Problem {
  code: keyof typeof ERROR_CODES;
  at?: FieldLocation;
  /** Says what is wrong and what to do, without the place. It may quote patient data, so it is never logged. */
  text: string;
  /** For a warning that is not about something left out. */
  rule?: 'hl7v2-doubtful' | 'hl7v2-not-production';
}

/** `PID-7`, `PID-5.2`, or `NK1[2]-3` in a segment other than the first of its name. */
export function nameOf({ segment, sequence, field, component }: FieldLocation): string {
  const own = sequence > 1 ? `${segment}[${sequence}]` : segment;
  if (field === undefined) return own;
  return component === undefined ? `${own}-${field}` : `${own}-${field}.${component}`;
}

export function describe({ at, text }: Problem): string {
  return at === undefined ? text : `${nameOf(at)}: ${text}`;
}
