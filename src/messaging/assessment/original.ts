// A message that did not come as FHIR is stored with the bytes that it was made from.
import iconv from 'iconv-lite';
import type { Payload } from './payloads.js';

export const ORIGINAL_BLOB = 'original';
const TEXT_BLOB = 'original.text';

export interface Origin {
  listener: string;
  /** A media type, with the charset that the bytes were read in if they could be read. */
  type: string;
  /** Set for a message that is not production data. */
  processingId?: string;
}

export function charsetIn(type: string): string | undefined {
  return /; charset=(.+)/.exec(type)?.[1];
}

export function originalText(bytes: Uint8Array, type: string): string {
  return iconv.decode(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength), charsetIn(type) ?? 'latin1');
}

/** Gives each queue whose route has `format: original` the whole text, once and in UTF-8, in place of the FHIR. */
export function withOriginalPayloads<Routed extends { payloads: Payload[]; blobs: Map<string, Uint8Array> }>(
  routed: Routed,
  bytes: Uint8Array,
  type: string,
): Routed {
  if (!routed.payloads.some(({ isOriginal }) => isOriginal)) return routed;
  const payloads = new Map<string, Payload>();
  for (const payload of routed.payloads) {
    const own = payload.isOriginal
      ? {
          ...payload,
          blob: TEXT_BLOB,
          contentType: type.replace(/;.*/, ''),
          resourceType: '',
          focusIndex: null,
          focusCount: null,
        }
      : payload;
    payloads.set(`${own.queue} ${own.blob}`, own);
  }
  const blobs = new Map(routed.blobs).set(TEXT_BLOB, Buffer.from(originalText(bytes, type)));
  return { ...routed, payloads: [...payloads.values()], blobs };
}
