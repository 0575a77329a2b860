// The keys of a listener's configuration that decide how its messages are converted.
import { z } from 'zod';
import { CODE_TABLES, type LocalCodes, type TableName } from './code-tables.js';

export interface PatientNumber {
  authority?: string;
  type?: string;
}

export interface MappingSettings {
  timeZone: string;
  identifierSystems: Record<string, string>;
  codes: LocalCodes;
  conventions: 'portugal' | 'hl7';
  patientNumber?: PatientNumber;
  facility?: string;
  processingIds?: string[];
  /** Without it, results and orders have no mapping. */
  labChannel?: string;
  codeSystems?: Record<string, string>;
  decimalSeparator?: '.' | ',';
}

export function isTimeZone(timeZone: string): boolean {
  // Intl also takes a fixed offset, which would be wrong for half of the year.
  if (!/^[A-Za-z]/.test(timeZone)) return false;
  try {
    new Intl.DateTimeFormat('en', { timeZone });
    return true;
  } catch (error) {
    if (error instanceof RangeError) return false;
    throw error;
  }
}

const OID = /^[0-2](\.(0|[1-9]\d*))+$/;
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** Whether FHIR takes the text as the system of an identifier. */
export function isSystem(uri: string): boolean {
  if (uri.startsWith('urn:oid:')) return OID.test(uri.slice('urn:oid:'.length));
  if (uri.startsWith('urn:uuid:')) return UUID.test(uri.slice('urn:uuid:'.length));
  return /^(https?:\/\/|urn:)[!-~]+$/.test(uri);
}

const TABLE_NAMES = Object.keys(CODE_TABLES) as TableName[];

function tableSchema(name: TableName): z.ZodOptional<z.ZodType<Record<string, string>>> {
  return z.record(z.string().min(1), z.enum(CODE_TABLES[name].targets)).optional();
}

const word = z
  .string()
  .trim()
  .regex(/^[^|~]*[^|~^&][^|~]*$/, 'must be a name as a message has it, with no | or ~');

const system = z
  .string()
  .refine(isSystem, 'is not an absolute URI; write one such as https://example.org/sonho or urn:oid:1.2.3');

export const mappingSchema = z.object({
  timeZone: z
    .string()
    .refine(isTimeZone, 'is not a time zone; write an IANA name such as Europe/Lisbon or Atlantic/Azores')
    .describe('The time zone of the sender, such as Europe/Lisbon. It is used for times that carry no offset.'),
  identifierSystems: z
    .record(z.string().min(1), system)
    .default({})
    .describe('The system URI of the identifiers of each assigning authority, by the name that the sender gives it.'),
  codes: z
    .strictObject(
      Object.fromEntries(TABLE_NAMES.map((name) => [name, tableSchema(name)])) as Record<
        TableName,
        ReturnType<typeof tableSchema>
      >,
    )
    .default({})
    .describe(
      'Local codes by table, such as patientClass: { HDI: AMB }. They extend and override the built-in tables.',
    ),
  conventions: z
    .enum(['portugal', 'hl7'])
    .default('portugal')
    .describe(
      'Whose rules apply where those of HL7 Portugal and HL7 International differ, as for PID-18 and PID-11.9.',
    ),
  patientNumber: z
    .strictObject({
      authority: word
        .optional()
        .describe(
          'As the sender writes it: SONHO, or with an OID NORTH&2.999.1.5&ISO. Leave it out if the sender does.',
        ),
      type: word.optional().describe('As the sender writes it, such as NS or MR.'),
    })
    .refine(({ authority, type }) => (authority ?? type) !== undefined, 'needs an authority, a type or both')
    .optional()
    .describe("The one number of PID-3 that is the patient's identity."),
  facility: word.optional().describe('Stands in for MSH-4 in every id. Write it as the main sender writes MSH-4.'),
  processingIds: z
    .array(z.string().regex(/^[A-Z]$/, 'must be one capital letter, such as P, T or D'))
    .min(1, 'needs at least one, such as P')
    .optional()
    .describe('The values of MSH-11 that are taken: P is production, T training and D debugging.'),
  codeSystems: z
    .record(z.string().min(1), system)
    .optional()
    .describe(
      "The system URI of a laboratory's codes, by the name that the sender gives the coding system, such as L.",
    ),
  decimalSeparator: z
    .enum(['.', ','])
    .optional()
    .describe("The laboratory's. Without it, a result such as 1,234 stays text."),
}) satisfies z.ZodType<MappingSettings>;
