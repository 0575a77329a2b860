import type { Readable, Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib';
import type { Request, Response } from 'express';
import { quote } from '../fhir/json-value.js';
import { refusal, RETRY_SOON, type Refusal } from './endpoint.js';

export interface BodyLimits {
  maxBodyBytes: number;
  maxBytesInFlight: number;
  bodySeconds: number;
}

/** What one request has taken of the bytes in flight. */
export interface Holding {
  bytes: number;
}

const DECOMPRESSORS = new Map<string, () => Transform>([
  ['gzip', createGunzip],
  ['x-gzip', createGunzip],
  ['deflate', createInflate],
  ['br', createBrotliDecompress],
]);

/** Reads request bodies. Unlike Express's own reader, it answers at once and counts all requests' bytes together. */
export class BodyReader {
  #inFlight = 0;

  read(request: Request, response: Response, holding: Holding, limits: BodyLimits): Promise<Buffer | Refusal> {
    const { maxBodyBytes, maxBytesInFlight, bodySeconds } = limits;
    const encoding = request.headers['content-encoding']?.trim().toLowerCase() ?? 'identity';
    const decompressor = DECOMPRESSORS.get(encoding)?.();
    const tooLarge = (): Refusal =>
      refusal(
        413,
        'too-large',
        `The body is larger than ${maxBodyBytes} bytes; send large attachments by URL, or split the message`,
      );
    if (decompressor === undefined && encoding !== 'identity') {
      return Promise.resolve(
        refusal(415, 'media-type', `The Content-Encoding ${quote(encoding)} is not supported; use gzip or none`),
      );
    }
    if (Number(request.headers['content-length']) > maxBodyBytes) return Promise.resolve(tooLarge());
    if (request.destroyed) return Promise.resolve(cutShort());
    if (request.headers.expect !== undefined) response.writeContinue();

    return new Promise((resolve) => {
      const source: Readable = decompressor === undefined ? request : request.pipe(decompressor);
      const chunks: Buffer[] = [];
      const finish = (result: Buffer | Refusal): void => {
        clearTimeout(timer);
        source.off('data', onData).off('end', onEnd);
        // The rest is read and dropped: closing on unread bytes could make the sender lose the answer.
        if (decompressor !== undefined) request.unpipe(decompressor.destroy());
        request.resume();
        chunks.length = 0;
        resolve(result);
      };
      const onData = (chunk: Buffer): void => {
        chunks.push(chunk);
        holding.bytes += chunk.length;
        this.#inFlight += chunk.length;
        if (holding.bytes > maxBodyBytes) finish(tooLarge());
        else if (this.#inFlight > maxBytesInFlight)
          finish(
            refusal(503, 'unavailable', 'The gateway is taking in as much as it can; send again shortly', RETRY_SOON),
          );
      };
      const onEnd = (): void =>
        finish(chunks.length === 1 && chunks[0] !== undefined ? chunks[0] : Buffer.concat(chunks));
      const tooSlow = (): void =>
        finish(
          refusal(408, 'request-timeout', `The body did not arrive within ${bodySeconds} s`, { Connection: 'close' }),
        );
      const timer = setTimeout(tooSlow, bodySeconds * 1000);
      source.on('data', onData).on('end', onEnd);
      request.on('error', () => finish(cutShort()));
      decompressor?.on('error', () =>
        finish(refusal(400, 'bad-request', `The body is not valid ${encoding}; check Content-Encoding`)),
      );
    });
  }

  release(holding: Holding): void {
    this.#inFlight -= holding.bytes;
  }
}

function cutShort(): Refusal {
  return refusal(400, 'bad-request', 'The connection closed before the whole body came');
}
