import { MIMEType } from 'node:util';
import type { Request } from 'express';
import { MEDIA_TYPES, type Format } from '../fhir/document.js';
import { quote } from '../fhir/json-value.js';
import type { Declared } from '../fhir/read-document.js';
import { parseFhirVersion, RELEASE_NAMES } from '../fhir/versions.js';
import type { Channel } from '../messaging/channel.js';
import { refusal, type Refusal } from './endpoint.js';

const FORMATS = new Map<string, Format>([
  [MEDIA_TYPES.json, 'json'],
  ['application/json', 'json'],
  ['application/json+fhir', 'json'],
  ['text/json', 'json'],
  [MEDIA_TYPES.xml, 'xml'],
  ['application/xml', 'xml'],
  ['application/xml+fhir', 'xml'],
  ['text/xml', 'xml'],
]);

const ADVICE = `send the header Content-Type: ${MEDIA_TYPES.json} or ${MEDIA_TYPES.xml}`;

function parse(header: string | undefined): MIMEType | undefined {
  try {
    return new MIMEType(header ?? '');
  } catch {
    return undefined;
  }
}

function parameterOf(type: MIMEType | undefined, name: string): string | undefined {
  // Node 20 keeps the case of parameter names.
  return [...(type?.params ?? [])].find(([key]) => key.toLowerCase() === name)?.[1];
}

/** The format and charset that a request declares for a FHIR body, or the refusal. */
export function declaredBy({ headers }: Request, channel?: Channel): Declared | Refusal {
  const header = headers['content-type'];
  if (header === MEDIA_TYPES.json) return { format: 'json' };
  const type = parse(header);
  const format = FORMATS.get(type?.essence ?? '');
  if (format === undefined) return refusal(415, 'media-type', `${whatIsWrong(header, type)}; ${ADVICE}`);
  const version = parameterOf(type, 'fhirversion');
  if (version !== undefined && channel !== undefined && parseFhirVersion(version) !== channel.fhirVersion) {
    const own = `${RELEASE_NAMES[channel.fhirVersion]} (${channel.fhirVersion})`;
    return refusal(
      415,
      'fhir-version',
      `The fhirVersion is ${quote(version)}, but the channel ${channel.name} takes FHIR ${own}; post to a channel for that version`,
    );
  }
  return { format, charset: parameterOf(type, 'charset') };
}

export function charsetSentIn({ headers }: Request): string | undefined {
  return parameterOf(parse(headers['content-type']), 'charset');
}

function whatIsWrong(header: string | undefined, type: MIMEType | undefined): string {
  if (header === undefined) return 'The request has no Content-Type';
  if (type?.essence === 'application/x-www-form-urlencoded')
    return `The Content-Type is ${type.essence}, which is curl's default`;
  if (/hl7-?v2|er7/i.test(header)) return 'HL7 v2 is not FHIR; post it to /hl7v2/NAME, with the name of a listener';
  return `The Content-Type ${quote(header)} is not FHIR`;
}

/** The format that a request asks for with `_format` or `Accept`, if it prefers one. */
export function formatAskedFor(request: Request): Format | undefined {
  const written = request.url.includes('_format') ? request.query._format : undefined;
  if (typeof written === 'string') {
    // An unescaped `+` in a query arrives as a space.
    const name = written.toLowerCase().replace(/;.*/s, '').trim().replace(' ', '+');
    const format = name === 'json' || name === 'xml' ? name : FORMATS.get(name);
    if (format !== undefined) return format;
  }
  const { accept } = request.headers;
  if (accept === undefined || accept === '*/*') return undefined;
  // Express's `accepts` hides the weights, so it cannot tell a tie, as in HAPI's default header, from a preference.
  const weights = { json: 0, xml: 0 };
  for (const type of accept.split(',', 20).map(parse)) {
    const format = FORMATS.get(type?.essence ?? '');
    if (format !== undefined) weights[format] = Math.max(weights[format], Number(parameterOf(type, 'q') ?? 1) || 0);
  }
  return weights.json === weights.xml ? undefined : weights.json > weights.xml ? 'json' : 'xml';
}

/** The format of the body, as far as the Content-Type tells. */
export function formatSentIn({ headers }: Request): Format | undefined {
  return FORMATS.get(parse(headers['content-type'])?.essence ?? '');
}
