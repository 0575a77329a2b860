import { listAt, objectAt, objectsAt, stringAt, type JsonObject } from '../../fhir/json-value.js';
import { CORE_URL } from '../../fhir/versions.js';
import type { ResponseCode } from '../../journal/records.js';

/** What a message says about itself: all that is needed to route it, tell a resend, and respond later. */
export interface Envelope {
  event?: string;
  /** Which element gave the event. */
  eventFrom?: 'code' | 'display' | 'uri';
  eventSystem?: string;
  eventDisplay?: string;
  /** The sender's endpoint; failing that, its name. Ids count within one source. */
  source: string;
  sourceEndpoint?: string;
  sourceName?: string;
  /** `MessageHeader.id`, or what stands in for it. */
  headerId?: string;
  bundleId?: string;
  bundleIdentifier?: { system?: string; value: string };
  /** Set when the message is itself a response: the identifier that it quotes. */
  respondsTo?: string;
  responseRequest?: string;
}

const RESPONSE_REQUEST = `${CORE_URL}messageheader-response-request`;

export function headerOf(bundle: JsonObject): JsonObject | undefined {
  const first = objectAt(listAt(bundle, 'entry')[0], 'resource');
  return first?.resourceType === 'MessageHeader' ? first : undefined;
}

export function envelopeOf(bundle: JsonObject, header: JsonObject): Envelope {
  const coding = objectAt(header, 'eventCoding');
  const [code, display] = [textAt(coding, 'code'), textAt(coding, 'display')];
  const uri = textAt(header, 'eventUri') ?? textAt(header, 'eventCanonical');
  const source = objectAt(header, 'source');
  const sourceEndpoint = textAt(source, 'endpoint') ?? textAt(source, 'endpointUrl');
  const sourceName = textAt(source, 'name');
  const identifier = objectAt(bundle, 'identifier');
  const identifierValue = textAt(identifier, 'value');
  const entryUuid = /^urn:uuid:(.+)/.exec(stringAt(listAt(bundle, 'entry')[0], 'fullUrl') ?? '')?.[1];
  const response = objectAt(header, 'response');
  return {
    event: code ?? display ?? uri,
    eventFrom: code !== undefined ? 'code' : display !== undefined ? 'display' : uri === undefined ? undefined : 'uri',
    eventSystem: textAt(coding, 'system'),
    eventDisplay: display,
    source: sourceEndpoint ?? textAt(objectAt(source, 'endpointReference'), 'reference') ?? sourceName ?? '',
    sourceEndpoint,
    sourceName,
    headerId: textAt(header, 'id') ?? entryUuid ?? identifierValue?.replace(/^urn:uuid:/, '') ?? textAt(bundle, 'id'),
    bundleId: textAt(bundle, 'id'),
    bundleIdentifier:
      identifierValue === undefined ? undefined : { system: textAt(identifier, 'system'), value: identifierValue },
    respondsTo: response && (textAt(response, 'identifier') ?? textAt(objectAt(response, 'identifier'), 'value') ?? ''),
    responseRequest: textAt(
      objectsAt(header, 'extension').find(({ url }) => url === RESPONSE_REQUEST),
      'valueCode',
    ),
  };
}

/** Whether the sender wants a response with this code, or with no code given, any response at all. */
export function wantsResponse({ responseRequest, respondsTo }: Envelope, code?: ResponseCode): boolean {
  if (respondsTo !== undefined || responseRequest === 'never') return false;
  return code === undefined || responseRequest !== (code === 'ok' ? 'on-error' : 'on-success');
}

function textAt(object: JsonObject | undefined, key: string): string | undefined {
  const text = stringAt(object, key);
  return text === '' ? undefined : text;
}
