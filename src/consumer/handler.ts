import type { FhirResource } from 'fhir/r4b.js';

export type ResponseCode = 'ok' | 'transient-error' | 'fatal-error';

export interface AnyResource {
  resourceType: string;
}

/** One focus resource, or one whole message, with what the gateway says about it. */
export interface Delivery<Resource extends AnyResource = FhirResource> {
  /** The same on every repeat of this delivery. */
  readonly id: string;
  readonly event: string;
  /** The sender's `MessageHeader.id`. */
  readonly messageId: string;
  readonly source: string;
  /** From 1. */
  readonly attempt: number;
  /** Greater for a later message, and kept by a retry or a replay. Absent if an older gateway queued the delivery. */
  readonly sequence?: number;
  /** When the gateway accepted the message, in ISO 8601. Absent as `sequence` is. */
  readonly receivedAt?: string;
  /** How often an operator has replayed it. */
  readonly replay: number;
  /** The hashed identifiers of its patients. A delivery with none is related to every other. */
  readonly patientKeys: readonly string[];
  /** Whether the sender is waiting for what the handler returns. */
  readonly expectsReply: boolean;
  readonly headers: Readonly<Record<string, unknown>>;
  readonly contentType: string;
  /** The sender's own text, in which `1.50` is still `1.50`. */
  readonly body: string;
  /** The body, parsed. Throws for XML, which comes only with `format: original`. */
  readonly resource: Resource;
  /** The whole message as JSON, fetched from the gateway if the delivery is only its focus. */
  message<Bundle extends AnyResource = Extract<FhirResource, { resourceType: 'Bundle' }>>(): Promise<Bundle>;
  /** The entry of the message that a reference points to. */
  resolve<Target extends AnyResource = FhirResource>(
    reference: string | { reference?: string } | undefined,
  ): Promise<Target | undefined>;
}

/** A resource, or its JSON text, with a response code. */
export interface Reply {
  code: ResponseCode;
  resource?: AnyResource | string;
}

/** Returning acknowledges, with the result as the reply where one is expected. Throwing has the delivery tried again. */
export type Handler<Resource extends AnyResource = FhirResource> = (
  delivery: Delivery<Resource>,
) => HandlerResult | Promise<HandlerResult>;

// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- a handler need not return anything
export type HandlerResult = AnyResource | Reply | string | undefined | void;

/** Thrown by a handler for a delivery that no further try can help: it becomes a dead letter at once. */
export class Rejection extends Error {}

/** Thrown by a handler whose own database or service is down: the delivery comes again after a wait, and no try is spent. */
export class Unavailable extends Error {}

/** A reply that tells the sender why its message failed. After `transient-error` the sender may send it again. */
export function failure(code: Exclude<ResponseCode, 'ok'>, diagnostics: string, issueType = 'processing'): Reply {
  const outcome = { resourceType: 'OperationOutcome', issue: [{ severity: 'error', code: issueType, diagnostics }] };
  return { code, resource: outcome };
}
