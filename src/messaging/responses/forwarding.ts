// The reading and writing around a message that goes to another FHIR endpoint. It is plain data, so any thread can do it.
import type { Format } from '../../fhir/document.js';
import { objectAt, objectsAt, stringAt, type JsonObject } from '../../fhir/json-value.js';
import type { Declared } from '../../fhir/read-document.js';
import { envelopeOf, headerOf, type Envelope } from '../assessment/envelope.js';
import { readLimits, type Channel } from '../channel.js';

export interface Sending {
  format: Format;
  bundleId: string;
}

export interface Forwarded {
  body: Uint8Array;
  envelope: Envelope;
}

export type FarAnswer =
  /** `unreadable` may be FHIR that is damaged, and `other` is plain text, other JSON or nothing. */
  | { kind: 'unreadable' | 'other' }
  | {
      kind: 'response' | 'outcome' | 'resource';
      code?: string;
      /** The identifier that a response quotes. */
      respondsTo?: string;
      /** The texts of an OperationOutcome's errors. */
      errors: string[];
      /** In UTF-8, if the answer had it inside Parameters. */
      unwrapped?: Uint8Array;
    };

const MAX_ERRORS = 20;

/** A stored message under a new `Bundle.id`. */
export function forward({ validator }: Channel, stored: Uint8Array, { format, bundleId }: Sending): Forwarded {
  const { document } = validator.read(stored, { charset: 'utf-8', maxDepth: 1000 });
  if (document === undefined) throw new Error('A stored message cannot be read');
  const { root, digits } = document;
  // A signature may cover the id, or the very bytes.
  const isSigned = root.signature !== undefined;
  if (!isSigned) root.id = bundleId;
  const body = isSigned && document.format === format ? stored : Buffer.from(validator.write(root, format, digits));
  return { body, envelope: envelopeOf(root, headerOf(root) ?? {}) };
}

export function readFarAnswer(channel: Channel, body: Uint8Array, declared: Declared): FarAnswer {
  const { validator } = channel;
  const { document, text } = validator.read(body, { ...declared, ...readLimits(channel) });
  if (document === undefined) {
    const isUndecoded = body.length > 0 && text === '';
    return { kind: isUndecoded || /^\s*[{<]/.test(text) ? 'unreadable' : 'other' };
  }
  const returned = objectsAt(document.root, 'parameter').find(({ name }) => name === 'return');
  const inner = objectAt(returned, 'resource');
  const resource = inner ?? document.root;
  if (typeof resource.resourceType !== 'string') return { kind: 'other' };
  const header = headerOf(resource);
  const code = stringAt(objectAt(header, 'response'), 'code');
  return {
    kind: code !== undefined ? 'response' : resource.resourceType === 'OperationOutcome' ? 'outcome' : 'resource',
    code,
    respondsTo: header && envelopeOf(resource, header).respondsTo,
    errors: errorsIn(resource),
    unwrapped: inner && Buffer.from(validator.write(inner, 'json', document.digits)),
  };
}

function errorsIn(resource: JsonObject): string[] {
  return [resource, ...objectsAt(resource, 'entry').map((entry) => objectAt(entry, 'resource'))]
    .filter((own) => own?.resourceType === 'OperationOutcome')
    .flatMap((outcome) => objectsAt(outcome, 'issue'))
    .filter(({ severity }) => severity === 'error' || severity === 'fatal')
    .slice(0, MAX_ERRORS)
    .map(
      (issue) =>
        stringAt(issue, 'diagnostics') ?? stringAt(objectAt(issue, 'details'), 'text') ?? stringAt(issue, 'code') ?? '',
    );
}
