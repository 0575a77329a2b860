import { v4 as uuid } from 'uuid';
import { isError, type Issue } from '../../fhir/issue.js';
import { objectAt, objectsAt, type JsonObject } from '../../fhir/json-value.js';
import { informationalOutcome, outcomeOf } from '../../fhir/outcome.js';
import type { ResponseCode } from '../../journal/records.js';
import { uri as uriProblem } from '../../validation/compile/primitive-formats.js';
import type { Channel } from '../channel.js';
import type { Envelope } from '../assessment/envelope.js';
import { shownIssues } from './shown-issues.js';

/** How the gateway names itself. */
export interface GatewayIdentity {
  name: string;
  /** Without a trailing slash. */
  baseUrl: string;
}

export interface ResponseContent {
  code: ResponseCode;
  issues: readonly Issue[];
  /** A consumer's reply. An OperationOutcome becomes the details, and anything else the focus. */
  reply?: JsonObject;
  /** The resources of another system's response. Those in `focus` are among `entries`. */
  passedOn?: { focus: Entry[]; entries: Entry[] };
}

export interface Entry extends JsonObject {
  fullUrl: string;
  resource: JsonObject;
}

export function endpointOf({ path }: Channel, { baseUrl }: GatewayIdentity): string {
  return baseUrl + (path.find((own) => own !== '/') ?? '');
}

export function responseMessage(
  channel: Channel,
  gateway: GatewayIdentity,
  request: Envelope,
  content: ResponseContent,
): JsonObject {
  const { code, reply, passedOn } = content;
  const isR5 = channel.fhirVersion === '5.0.0';
  const endpointKey = isR5 ? 'endpointUrl' : 'endpoint';
  const own = reply === undefined || reply.resourceType === 'OperationOutcome' ? [] : [entryOf(reply)];
  const { focus, entries } = passedOn ?? { focus: own, entries: own };
  const lacksFocus = channel.responseNeeds.focus && focus.length === 0;
  const outcome = detailsOf(channel, content, lacksFocus);
  const details = outcome && entryOf(outcome);
  const focusReferences = (lacksFocus && details ? [details] : focus).map(({ fullUrl }) => ({ reference: fullUrl }));
  // What a sender wrote wrongly must not make the response invalid too.
  const escaped = request.sourceEndpoint?.replace(/\s/g, '%20');
  const endpoint = escaped !== undefined && uriProblem(escaped) === undefined ? escaped : undefined;
  const hasDestination = endpoint !== undefined || (isR5 && request.sourceName !== undefined);
  const headerId = uuid();
  const header: JsonObject = {
    resourceType: 'MessageHeader',
    id: headerId,
    ...eventOf(channel, request),
    destination: hasDestination ? [{ name: request.sourceName, [endpointKey]: endpoint }] : undefined,
    sender: channel.responseNeeds.sender ? { display: gateway.name } : undefined,
    source: { name: gateway.name, [endpointKey]: endpointOf(channel, gateway) },
    response: {
      identifier: isR5 ? (request.bundleIdentifier ?? { value: request.headerId }) : asId(request.headerId),
      code,
      details: details && { reference: details.fullUrl },
    },
    focus: focusReferences.length === 0 ? undefined : focusReferences,
    ...channel.responseHeader,
  };
  return {
    resourceType: 'Bundle',
    id: uuid(),
    identifier: isR5 ? { system: 'urn:ietf:rfc:3986', value: `urn:uuid:${uuid()}` } : undefined,
    type: 'message',
    timestamp: new Date().toISOString(),
    entry: [entryOf(header, headerId), ...entries, details].filter((entry) => entry !== undefined),
  };
}

/** A stored response with its ids and its code, and without the issues and the reply that can quote patient data. */
export function emptiedResponse(stored: Buffer): Buffer {
  const bundle = JSON.parse(stored.toString()) as JsonObject;
  const [first] = objectsAt(bundle, 'entry');
  const header = objectAt(first, 'resource');
  const outcome = informationalOutcome('The message was received before; its content has since been erased');
  const details = entryOf(outcome as unknown as JsonObject);
  const reference = { reference: details.fullUrl };
  const resource = {
    ...header,
    response: { ...objectAt(header, 'response'), details: reference },
    focus: header?.focus && [reference],
  };
  return Buffer.from(JSON.stringify({ ...bundle, entry: [{ ...first, resource }, details] }));
}

/** Whether a response that quotes this identifier is about the request, in any version of FHIR. */
export function isIdentifierOf({ headerId, bundleId, bundleIdentifier }: Envelope, quoted: string): boolean {
  return [headerId, asId(headerId), bundleId, bundleIdentifier?.value].includes(quoted);
}

function asId(text: string | undefined): string | undefined {
  return text?.replace(/[^A-Za-z0-9.-]/g, '-').slice(0, 64);
}

function entryOf(resource: JsonObject, id = uuid()): Entry {
  return { fullUrl: `urn:uuid:${id}`, resource };
}

function eventOf(
  { responseEvent, fhirVersion }: Channel,
  { event = 'unknown', eventFrom, eventSystem, eventDisplay }: Envelope,
): JsonObject {
  const own = responseEvent?.replaceAll('{event}', () => event) ?? event;
  if (eventFrom === 'uri') return { [fhirVersion === '5.0.0' ? 'eventCanonical' : 'eventUri']: own };
  if (eventFrom === 'display') return { eventCoding: { system: eventSystem, display: own } };
  return {
    eventCoding: {
      system: eventSystem,
      code: own.trim().replace(/\s+/g, ' '),
      display: own === event ? eventDisplay : undefined,
    },
  };
}

function detailsOf(
  channel: Channel,
  { code, issues, reply }: ResponseContent,
  isNeeded: boolean,
): JsonObject | undefined {
  // An error that the channel lets through did not stop the message, so its sender sees a warning.
  const told = issues
    .filter(({ severity }) => severity !== 'information')
    .map((issue): Issue => (code === 'ok' && isError(issue) ? { ...issue, severity: 'warning' } : issue));
  const shown = shownIssues(channel, told);
  const own = shown.length > 0 ? outcomeOf(shown) : undefined;
  if (reply?.resourceType !== 'OperationOutcome') {
    return (own ?? (isNeeded ? informationalOutcome('The message was processed') : undefined)) as
      JsonObject | undefined;
  }
  if (own !== undefined && Array.isArray(reply.issue)) reply.issue.push(...(own.issue as unknown as JsonObject[]));
  return reply;
}
