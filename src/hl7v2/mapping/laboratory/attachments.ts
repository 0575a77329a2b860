// Documents and images in an OBX: encapsulated (ED), or pointed to (RP).
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Segment } from '../../syntax/message.js';
import type { Field } from '../field.js';
import type { FieldReader } from '../field-reader.js';
import { allOf } from './values.js';

/** One repetition of OBX-5. */
interface Piece {
  field: Field;
  subId: string;
  encoding: string;
  /** The components before the encoding, which senders fill in many ways. */
  kinds: string[];
  data: string;
}

const PDF = 'application/pdf';
const BY_CONTENT = Object.entries({
  '%PDF-': PDF,
  '\xff\xd8\xff': 'image/jpeg',
  '\x89PNG': 'image/png',
  '{\\rtf': 'application/rtf',
});
const BY_NAME = new Map(
  Object.entries({
    pdf: PDF,
    html: 'text/html',
    xml: 'application/xml',
    rtf: 'application/rtf',
    plain: 'text/plain',
    jpeg: 'image/jpeg',
    jpg: 'image/jpeg',
    png: 'image/png',
    gif: 'image/gif',
    tiff: 'image/tiff',
    dicom: 'application/dicom',
  }),
);
/** `%PDF-` in base64. */
const PDF_START = 'JVBERi';
const START_LENGTH = PDF_START.length;

/** Of OBX segments of the type ED that follow each other with one code. Nothing if any of them cannot be decoded. */
export function documentsIn(reader: FieldReader, segments: readonly Segment[]): JsonObject[] | undefined {
  const pieces = segments.flatMap((obx) => allOf(reader, obx, 5).flatMap((field) => pieceIn(field, obx.raw(4)) ?? []));
  const documents: [Piece, ...Piece[]][] = [];
  for (const piece of pieces) {
    const last = documents.at(-1);
    if (last !== undefined && continues(last[0], piece)) last.push(piece);
    else documents.push([piece]);
  }
  const attachments = documents.map((own) => attachmentOf(reader, own));
  return attachments.every((attachment) => attachment !== undefined) ? attachments : undefined;
}

/** Nothing unless each repetition is an address. */
export function linksIn(reader: FieldReader, obx: Segment): JsonObject[] | undefined {
  const fields = allOf(reader, obx, 5);
  const links = fields.map((field) => ({
    url: field.peekWhole(1) ?? '',
    contentType: mediaTypeNamed([field.peek(4), field.peek(3)]),
  }));
  if (links.length === 0 || !links.every(({ url }) => /^https?:\/\/[!-~]+$/.test(url))) return undefined;
  for (const field of fields) field.takeAll();
  return links;
}

function pieceIn(field: Field, subId: string): Piece | undefined {
  const count = field.value.componentCount;
  const parts = Array.from({ length: Math.min(count, 6) }, (_, at) => field.peekWhole(at + 1) ?? '');
  field.takeAll();
  const at = parts.findLastIndex((part, index) => index < 4 && /^(base64|hex|a)$/i.test(part));
  // With no encoding named, the data is the last component, unless the field only says what it would hold.
  const dataAt =
    at >= 0 ? at + 1 : count === 1 || count >= 5 ? parts.length - 1 : parts.findIndex((part) => part.length > 40);
  const data = parts.slice(dataAt < 0 ? parts.length : dataAt).join('^');
  const encoding = parts[at]?.toLowerCase() ?? 'base64';
  if (data === '') return undefined;
  return {
    field,
    subId,
    encoding,
    kinds: parts.slice(0, dataAt),
    data: encoding === 'a' ? data : data.replace(/\s+/g, ''),
  };
}

/** Senders number the chunks of a PDF in OBX-4, where others number whole documents. Only the start of a file tells. */
function continues(first: Piece, piece: Piece): boolean {
  if (piece.data.startsWith(first.data.slice(0, START_LENGTH)) || piece.data.startsWith(PDF_START)) return false;
  const [kind, firstKind] = [mediaTypeNamed(piece.kinds), mediaTypeNamed(first.kinds)];
  if (kind !== undefined && kind !== firstKind) return false;
  return piece.subId === first.subId || first.data.startsWith(PDF_START);
}

function attachmentOf(reader: FieldReader, pieces: readonly [Piece, ...Piece[]]): JsonObject | undefined {
  const [{ field, encoding, kinds }] = pieces;
  const bytes = decoded(pieces.map(({ data }) => data).join(encoding === 'a' ? '\n' : ''), encoding);
  if (bytes === undefined) return undefined;
  const start = bytes.toString('latin1', 0, 8);
  const named = mediaTypeNamed(kinds) ?? (encoding === 'a' ? 'text/plain' : 'application/octet-stream');
  const type = BY_CONTENT.find(([mark]) => start.startsWith(mark))?.[1] ?? named;
  if (start.startsWith('%PDF-') && !bytes.subarray(-2048).includes('%%EOF'))
    reader.doubt(field.at, 'A PDF has no end mark, so it may have been cut short; send all its parts in one message');
  return { contentType: encoding === 'a' ? `${type}; charset=utf-8` : type, data: bytes.toString('base64') };
}

/** Node's own decoders pass over what they cannot read. */
function decoded(data: string, encoding: string): Buffer | undefined {
  if (encoding === 'a') return Buffer.from(data);
  if (encoding === 'hex')
    return data.length % 2 === 0 && !/[^\dA-Fa-f]/.test(data) ? Buffer.from(data, 'hex') : undefined;
  // Each chunk may have been encoded by itself, with its own padding.
  const chunks = data.split(/=+/).filter((chunk) => chunk !== '');
  if (chunks.length === 0 || chunks.some((chunk) => chunk.length % 4 === 1 || /[^A-Za-z\d+/]/.test(chunk)))
    return undefined;
  return Buffer.concat(chunks.map((chunk) => Buffer.from(chunk, 'base64')));
}

function mediaTypeNamed(names: readonly (string | undefined)[]): string | undefined {
  return names
    .map((name) => BY_NAME.get(name?.toLowerCase().replace(/.*\//, '') ?? ''))
    .findLast((type) => type !== undefined);
}
