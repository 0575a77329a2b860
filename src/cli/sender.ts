// What `send` asks of each way to send.
import { retryAfterMs } from '../async/timing.js';
import { errorsIn } from '../consumer/http/gateway-client.js';
import type { JsonObject } from '../fhir/json-value.js';
import type { Remote } from './remote.js';
import type { Formatted } from './terminal.js';

export interface SendOptions extends Remote, Formatted {
  freshIds?: boolean;
  retries: number;
  wait: number;
  ca?: string;
  cert?: string;
  key?: string;
}

export interface Result {
  /** The HTTP status. */
  status: number | null;
  /** MSA-1 of an HL7 v2 acknowledgement. */
  code?: string;
  /**
   * A response code; or `accepted` with no response message, `refused`, `pending` at the end of the wait, `unsent`, or
   * `sent` for a v2 message that asks for no answer.
   */
  result: string;
  errors: string[];
  response?: JsonObject;
  retryAfterMs?: number;
}

export interface Sender {
  /** The bytes that every try sends. */
  prepare: (bytes: Buffer) => Buffer;
  /** One try. Throws when no answer comes. */
  send: (body: Buffer) => Promise<Result>;
  close?: () => void;
}

/** What an HTTP answer other than a success means for the message. */
export async function httpFailure(answer: Response): Promise<Result> {
  const { status, headers } = answer;
  const errors = errorsIn(await answer.text());
  return status >= 500 || status === 408 || status === 429
    ? { status, result: 'unsent', errors, retryAfterMs: retryAfterMs(headers.get('retry-after')) }
    : { status, result: 'refused', errors };
}
