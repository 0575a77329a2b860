import { ATTEMPT_HEADER, RECEIPT_HEADER } from '../amqp/names.js';
import { BundleIndex } from '../fhir/bundle-index.js';
import { MEDIA_TYPES } from '../fhir/document.js';
import { listAt, objectAt, stringAt, type JsonObject } from '../fhir/json-value.js';
import { keysIn } from '../ordering.js';
import type { GatewayClient } from './http/gateway-client.js';
import type { AnyResource, Delivery, ResponseCode } from './handler.js';

/** A delivery as either transport gives it. */
export interface Received {
  id: string;
  headers: Record<string, unknown>;
  contentType: string;
  body: string;
  attempt: number;
  expectsReply: boolean;
}

/** `release` gives back a delivery that has not failed. */
export type Settlement =
  | { kind: 'ack' }
  | { kind: 'reply'; code: ResponseCode; body: string }
  | { kind: 'retry'; delayMs: number; reason: string }
  | { kind: 'release'; reason?: string }
  | { kind: 'reject'; reason: string; invalidReply?: true };

function numberIn({ headers }: Received, name: string): number | undefined {
  const value = headers[name];
  return typeof value === 'number' ? value : undefined;
}

export const sequenceOf = (received: Received): number | undefined => numberIn(received, 'x-fhir-sequence');
export const maxAttemptsOf = (received: Received): number | undefined => numberIn(received, 'x-fhir-max-attempts');
export const isOrdered = (received: Received): boolean => numberIn(received, 'x-fhir-ordered') === 1;
/** Over RabbitMQ, a delivery of a tracked queue has a token to quote in its receipt. */
export const hasReceipt = ({ headers }: Received): boolean => headers[RECEIPT_HEADER] !== undefined;
/** Over HTTP it has no token, and only the gateway's count of attempts tells. */
export const isTracked = (received: Received): boolean => numberIn(received, ATTEMPT_HEADER) !== undefined;

export function patientKeysOf({ headers }: Received): string[] {
  const keys = headers['x-fhir-patient-keys'];
  return typeof keys === 'string' ? keysIn(keys) : [];
}

export function deliveryOf<Resource extends AnyResource>(
  received: Received,
  gateway: GatewayClient,
): Delivery<Resource> {
  const { headers, body, contentType } = received;
  const header = (name: string): string => (typeof headers[name] === 'string' ? headers[name] : '');
  const focusIndex = headers['x-fhir-focus-index'];
  const isJson = contentType === MEDIA_TYPES.json;
  let resource: unknown;
  let whole: { bundle: JsonObject; index: BundleIndex } | undefined;
  const load = async (): Promise<NonNullable<typeof whole>> => {
    if (whole !== undefined) return whole;
    const text = focusIndex === undefined && isJson ? body : await gateway.message(header('x-fhir-message-url'));
    const bundle = JSON.parse(text) as JsonObject;
    return (whole = { bundle, index: new BundleIndex(bundle) });
  };
  return {
    ...received,
    event: header('x-fhir-event'),
    messageId: header('x-fhir-message-id'),
    source: header('x-fhir-source'),
    sequence: sequenceOf(received),
    receivedAt: header('x-fhir-received-at') || undefined,
    replay: numberIn(received, 'x-fhir-replay') ?? 0,
    patientKeys: patientKeysOf(received),
    get resource(): Resource {
      if (!isJson)
        throw new Error('This delivery is XML or HL7 v2; read its body, or take format: original off the route');
      return (resource ??= JSON.parse(body)) as Resource;
    },
    message: async <Bundle>() => (await load()).bundle as Bundle,
    resolve: async <Target>(target: string | { reference?: string } | undefined) => {
      const reference = typeof target === 'string' ? target : target?.reference;
      if (reference === undefined) return undefined;
      const { bundle, index } = await load();
      const from = typeof focusIndex === 'number' ? (focusEntries(bundle, index)[focusIndex] ?? 0) : 0;
      if (reference.startsWith('#'))
        return listAt(index.resourceAt(from), 'contained').find(
          (item) => stringAt(item, 'id') === reference.slice(1),
        ) as Target | undefined;
      const [entry, another] = index.resolve(reference, from).entries;
      return (entry === undefined || another !== undefined ? undefined : index.resourceAt(entry)) as Target | undefined;
    },
  };
}

/** A relative reference is resolved against the fullUrl of the entry that holds it, so the focus's own entry is needed. */
function focusEntries(bundle: JsonObject, index: BundleIndex): (number | undefined)[] {
  const focus = listAt(objectAt(listAt(bundle, 'entry')[0], 'resource'), 'focus');
  return [...new Set(focus.map((item) => index.resolve(stringAt(item, 'reference') ?? '', 0).entries[0]))];
}
