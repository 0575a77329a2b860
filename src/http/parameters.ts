import { z } from 'zod';
import { isObject } from '../fhir/json-value.js';
import { refusal, type RequestContext, Refusal } from './endpoint.js';

const MAX_OPTIONS_BYTES = 64 * 1024;

const PATIENT_IN_URL =
  "Proxies log URLs, so a patient's number goes in the JSON body of POST /api/messages/search or POST /api/audit/search";

export const yesOrNo = z.stringbool('must be true or false');

/** A boolean in a JSON body, or its text in a query. */
export const flag = z.union([z.boolean(), z.stringbool()]);

export const word = z
  .string()
  .max(1000)
  .regex(/^[^\0]*$/, 'must be text');

const timeText = z
  .string()
  // An unescaped `+` in a query arrives as a space.
  .transform((text) => text.replace(/ (?=\d\d:\d\d$)/, '+'))
  .pipe(
    z.union(
      [
        z.iso.date(),
        z.iso.datetime({ offset: true }),
        z.iso.datetime({ offset: true, precision: z.TimePrecision.Minute }),
      ],
      'must be a date, or a time with its zone such as 2026-01-31T08:00:00Z',
    ),
  );

/** An ISO 8601 date or time, as milliseconds. */
export const time = timeText.transform((text) => Date.parse(text));

/** The first instant after a period. A time with no seconds includes its minute. */
export const endTime = timeText.transform((text) => Date.parse(text) + (/T\d\d:\d\d[Z+-]/.test(text) ? 60_000 : 0));

export const pageSize = z.coerce.number().int().min(1).max(500).default(50);

/** The terms of every search that gives pages, newest first. */
export const period = {
  since: time.optional(),
  until: endTime.optional(),
  before: word.optional().describe('The next of the page before'),
  limit: pageSize,
};

export const patient = word
  .regex(/[^\s|]\s*$/, 'must be a number or other identifier, as VALUE or SYSTEM|VALUE')
  .describe('VALUE or SYSTEM|VALUE. Only in the body, never in the URL');

export const numberKind = word.describe("With patient: one kind of that number, from a search's identifiers");

export const KIND_NEEDS_PATIENT = { path: ['kind'], error: 'needs patient too' };

export function hasPatientIfKind(terms: { patient?: string; kind?: string }): boolean {
  return terms.kind === undefined || terms.patient !== undefined;
}

export const auditReason = z
  .string()
  .trim()
  .max(1000)
  .regex(/^\P{Cc}*$/u, 'must be one line of text')
  .optional()
  .describe('For the audit trail; no patient data');

/** Options that may come in the query, in a JSON body, or both. */
export async function withJsonBody<Options>(
  context: RequestContext,
  schema: z.ZodType<Options>,
): Promise<Options | Refusal> {
  if (Object.hasOwn(context.request.query, 'patient')) return refusal(400, 'bad-request', PATIENT_IN_URL);
  const body = await context.body();
  if (body instanceof Refusal) return body;
  let given: unknown;
  try {
    given = body.length === 0 ? {} : JSON.parse(body.toString('utf8', 0, MAX_OPTIONS_BYTES));
  } catch {
    // Refused below, as is any other body that is not an object.
  }
  if (!isObject(given)) return refusal(400, 'bad-request', 'The body must be a small JSON object, or empty');
  const parsed = schema.safeParse({ ...context.request.query, ...given });
  return parsed.success ? parsed.data : badOptions(parsed.error);
}

export function badOptions({ issues }: z.ZodError): Refusal {
  if (issues.some((issue) => issue.code === 'unrecognized_keys' && issue.keys.includes('patient')))
    return refusal(400, 'bad-request', PATIENT_IN_URL);
  const problems = issues.map(({ path, message }) => `${path.join('.') || 'The request'}: ${message}`);
  return refusal(400, 'bad-request', problems.join('; ').slice(0, 1000));
}
