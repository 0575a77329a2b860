// One entry of `hl7v2`.
import iconv from 'iconv-lite';
import { z } from 'zod';
import { LISTENER_DEFAULTS } from '../hl7v2/listener.js';
import { mappingSchema } from '../hl7v2/mapping/settings.js';
import { addressRange, count, list, MIB, name, seconds, serverTls, text } from './values.js';

const isForV2 = (charset: string): boolean =>
  iconv.encodingExists(charset) && iconv.encode('MSH|^~\\&', charset).toString('latin1') === 'MSH|^~\\&';

export const listener = z.strictObject({
  name: name.describe('In POST /hl7v2/NAME, logs and metrics'),
  port: count(0, 65_535).optional().describe('For MLLP; without it the listener takes HTTP only'),
  host: text.optional().describe("By default the gateway's"),
  tls: serverTls.optional(),
  client: name.optional().describe('The client whose rights apply to MLLP connections'),
  allowedAddresses: list(addressRange)
    .refine((ranges) => ranges.length > 0, 'needs at least one address')
    .optional()
    .describe('The addresses that may connect over MLLP'),
  charset: text
    .refine(isForV2, 'must be a character set such as windows-1252, iso-8859-15 or utf-8')
    .default(LISTENER_DEFAULTS.charset)
    .describe('Where MSH-18 is empty and the bytes are not UTF-8'),
  patientChannel: name.optional().describe('By default patient-admin, if there is such a channel'),
  visitChannel: name.optional().describe('By default visit, if there is such a channel'),
  labChannel: name.optional().describe('Takes ORU^R01 as LAB_REPORT, and OML^O21 and ORM^O01 as ORDER or ORDER_GROUP'),
  otherChannel: name
    .optional()
    .describe('Takes what passes through with otherEvents: route. By default the labChannel'),
  acceptCode: z.enum(['AA', 'CA']).optional().describe('In place of the code that MSH-15 and MSH-16 ask for'),
  otherEvents: z
    .enum(['reject', 'record', 'route'])
    .default(LISTENER_DEFAULTS.otherEvents)
    .describe(
      'record accepts and stores an event that has no mapping or no route, and delivers nothing. route delivers a type that has no mapping',
    ),
  maxFrameBytes: count(1024, 64 * MIB).default(LISTENER_DEFAULTS.maxFrameBytes),
  frameSeconds: seconds.default(LISTENER_DEFAULTS.frameSeconds),
  maxConnections: count(1).default(LISTENER_DEFAULTS.maxConnections),
  ...mappingSchema.shape,
});
