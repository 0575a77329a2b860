// The lexical rules of https://hl7.org/fhir/datatypes.html#primitive. They are code, as the published regular
// expressions miss impossible dates, have a typo in R5's decimal and overflow the stack on large base64.
import type { FhirVersion } from '../../fhir/versions.js';

/** Gives what to write instead, or nothing when the text is good. */
export type Format = (text: string) => string | undefined;

const MAX_STRING_LENGTH = 1024 * 1024;
const DATE = /^(?!0000)\d{4}(-(0[1-9]|1[0-2])(-(0[1-9]|[12]\d|3[01]))?)?$/;
const TIME = /^([01]\d|2[0-3]):[0-5]\d:([0-5]\d|60)(\.\d+)?$/;
const INSTANT =
  /^(?!0000)\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])T([01]\d|2[0-3]):[0-5]\d:([0-5]\d|60)(\.\d+)?(Z|[+-]((0\d|1[0-3]):[0-5]\d|14:00))$/;
const UUID = /^urn:uuid:[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}$/;
const OID = /^urn:oid:[0-2](\.(0|[1-9]\d*))+$/;
const ID = /^[A-Za-z0-9.-]{1,64}$/;
const INTEGER = /^(0|-?[1-9]\d*)$/;
const R4_INTEGER = /^-?(0|[1-9]\d*)$/;
const R5_INTEGER = /^(0|[-+]?[1-9]\d*)$/;
const DATE_WITH_OFFSET = /^(?!0000)\d{4}-(0[1-9]|1[0-2])(-(0[1-9]|[12]\d|3[01]))?(Z|[+-]((0\d|1[0-3]):[0-5]\d|14:00))$/;
const LONG_FRACTION = /\.\d{10}/;
const SPACE = /[ \t\r\n\f\v]/;
const NOT_PLAIN_URI = /^[uo]|[ \t-\r]/;
const BAD_CODE_SPACE = /^\s|\s$|[\t\r\n]| {2}/;

const SHORTEN_FRACTION = 'use at most nine digits after the seconds';
const GIVE_DATA = 'give it data or leave it out';

/** Whether the advice is about a value that can still be read, and that only strict validation refuses. */
export function isTolerated(advice: string): boolean {
  return advice === SHORTEN_FRACTION || advice === GIVE_DATA;
}

function dayExists(text: string): boolean {
  const day = text.length < 10 ? 1 : (text.charCodeAt(8) - 0x30) * 10 + text.charCodeAt(9) - 0x30;
  if (day <= 28) return true;
  const [year, month] = [Number(text.slice(0, 4)), Number(text.slice(5, 7))];
  return day <= new Date(Date.UTC(2000 + (year % 400), month, 0)).getUTCDate();
}

function calendar(matches: (text: string) => boolean, advice: string): Format {
  return (text) => (!matches(text) ? advice : dayExists(text) ? undefined : 'that month has no such day');
}

function toNanoseconds(format: Format): Format {
  return (text) => format(text) ?? (LONG_FRACTION.test(text) ? SHORTEN_FRACTION : undefined);
}

function integer(min: number, pattern = INTEGER): Format {
  const advice = `write a whole number from ${min} to 2147483647`;
  return (text) => (pattern.test(text) && Number(text) >= min && Number(text) <= 2 ** 31 - 1 ? undefined : advice);
}

const integer64: Format = (text) =>
  /^(0|[-+]?[1-9]\d{0,18})$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text)
    ? undefined
    : 'write a whole number that fits in 64 bits';

const uuid: Format = (text) => (UUID.test(text) ? undefined : 'write urn:uuid: and a UUID in lower case');

const oid: Format = (text) =>
  text.length <= 1024 && OID.test(text) ? undefined : 'write urn:oid: and numbers with dots between them';

export const uri: Format = (text) => {
  if (!NOT_PLAIN_URI.test(text)) return undefined;
  if (SPACE.test(text)) return 'a URI cannot have white space; write a space as %20';
  if (text.startsWith('urn:uuid:')) return uuid(text.replace(/[#|].*/, ''));
  if (text.startsWith('urn:oid:')) return oid(text.replace(/[#|].*/, ''));
  return text.startsWith('oid:') || text.startsWith('uuid:') ? 'put urn: in front' : undefined;
};

function base64(allowsSpace: boolean): Format {
  return (text) => {
    const compact = allowsSpace ? text.replace(/[ \t\r\n]+/g, '') : text;
    if (compact === '') return GIVE_DATA;
    const padding = compact.endsWith('==') ? 2 : compact.endsWith('=') ? 1 : 0;
    const good = compact.length % 4 === 0 && !/[^A-Za-z0-9+/]/.test(compact.slice(0, compact.length - padding));
    return good ? undefined : `write padded base64${allowsSpace ? '' : ' without white space'}`;
  };
}

export function formatsOf(version: FhirVersion): Map<string, Format> {
  const isR5 = version === '5.0.0';
  const clock = (format: Format): Format => (isR5 ? toNanoseconds(format) : format);
  const formats: Record<string, Format> = {
    string: (text) =>
      text.length > MAX_STRING_LENGTH ? `a string holds at most ${MAX_STRING_LENGTH} characters` : undefined,
    code: (text) =>
      BAD_CODE_SPACE.test(text) ? 'a code may have only single spaces, and none at its ends' : undefined,
    id: (text) => (ID.test(text) ? undefined : 'use 1 to 64 letters, digits, hyphens and dots'),
    uri,
    url: uri,
    canonical: uri,
    oid,
    uuid,
    base64Binary: base64(!isR5),
    date: calendar((text) => DATE.test(text), 'write YYYY-MM-DD, YYYY-MM or YYYY'),
    dateTime: clock(
      calendar(
        (text) => (text.length > 10 ? INSTANT : DATE).test(text) || (isR5 && DATE_WITH_OFFSET.test(text)),
        'write YYYY-MM-DD, or YYYY-MM-DDThh:mm:ss with a time zone such as Z or +01:00',
      ),
    ),
    instant: clock(
      calendar((text) => INSTANT.test(text), 'write YYYY-MM-DDThh:mm:ss with a time zone such as Z or +01:00'),
    ),
    time: clock((text) => (TIME.test(text) ? undefined : 'write hh:mm:ss')),
    integer: integer(-(2 ** 31), isR5 ? R5_INTEGER : R4_INTEGER),
    unsignedInt: integer(0),
    positiveInt: integer(1),
    integer64,
    decimal: (text) =>
      !isR5 || /^-?\d{1,18}(\.\d{1,17})?([eE][+-]?\d{1,9})?$/.test(text)
        ? undefined
        : 'use at most 18 digits before the point and 17 after it',
  };
  return new Map(Object.entries(formats));
}
