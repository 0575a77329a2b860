import type { FhirDocument, Reading } from '../../fhir/document.js';
import { issueOf, type Issue } from '../../fhir/issue.js';
import { listAt, objectAt, quote, stringAt, type JsonObject } from '../../fhir/json-value.js';
import type { Declared } from '../../fhir/read-document.js';
import { FHIR_NAMESPACE } from '../../fhir/xml-text.js';
import { readLimits, type Channel } from '../channel.js';
import { headerOf } from './envelope.js';

export interface ReadMessage {
  reading: Reading;
  /** The message Bundle, out of its Parameters if it came in one. With too many entries, it may be cut short. */
  document: FhirDocument;
  header: JsonObject;
  /** `async` and `response-url`, where they came beside the Bundle. */
  parameters: { isAsync?: boolean; responseUrl?: string };
}

export interface Unread {
  text: string;
  issues: Issue[];
  /** Set when the body is FHIR, but not a message. */
  document?: FhirDocument;
}

const CONTENT_PARAMETERS = ['content', 'resource'];
// However low the limit on entries is set, so many are read, so that a refused message is found by its patients.
const LEAST_ENTRIES_READ = 10_000;

/** Reads a message Bundle, bare or wrapped in Parameters as some clients send it. */
export function readMessage(channel: Channel, body: Uint8Array, declared: Declared): ReadMessage | Unread {
  const { validator } = channel;
  const maxEntries = Math.max(channel.limits.maxEntries, LEAST_ENTRIES_READ);
  const outer = validator.read(body, { ...declared, ...readLimits(channel), maxEntries });
  const reading = unwrapped(channel, outer);
  const { text, beginning, document = beginning } = reading;
  if (document === undefined) return { text, issues: validator.check(reading).issues };
  const header = headerOf(document.root);
  const problem = notAMessage(document.root, header);
  if (problem !== undefined || header === undefined)
    return { text, document, issues: problem === undefined ? [] : [problem] };
  const named = (name: string): JsonObject | undefined =>
    listAt(outer.document?.root, 'parameter').find((item): item is JsonObject => stringAt(item, 'name') === name);
  const url = named('response-url');
  const isAsync = named('async')?.valueBoolean === true || undefined;
  return {
    reading,
    document,
    header,
    parameters: { isAsync, responseUrl: stringAt(url, 'valueUrl') ?? stringAt(url, 'valueUri') },
  };
}

/** The resource inside an operation's Parameters, or the same reading if it is not that. */
export function unwrapped({ validator, limits }: Channel, reading: Reading): Reading {
  const { document, faults } = reading;
  if (document?.root.resourceType !== 'Parameters') return reading;
  const parameters = listAt(document.root, 'parameter');
  const holders = parameters.filter((item) => objectAt(item, 'resource') !== undefined);
  const [holder] = holders;
  const resource = objectAt(holder, 'resource');
  if (resource === undefined || holders.length > 1 || !CONTENT_PARAMETERS.includes(stringAt(holder, 'name') ?? ''))
    return reading;
  const path = ['parameter', parameters.indexOf(holder ?? null), 'resource'];
  const [span] = document.spansOf([path]);
  const own = document.text.slice(span?.start, span?.end);
  // In XML the resource mostly takes its namespace from the Parameters around it.
  const text =
    document.format === 'xml' ? own.replace(/^<\w+(?![^>]*\sxmlns\s*=)(?=[\s>])/, `$& xmlns="${FHIR_NAMESPACE}"`) : own;
  const inner = validator.read(text, { maxDepth: limits.maxDepth });
  if (inner.document !== undefined) return inner;
  // Its namespaces were declared further out, so it is written anew, and the faults found in the whole are kept.
  const rewritten = validator.read(validator.write(resource, 'json', document.digits), { maxDepth: limits.maxDepth });
  return { ...rewritten, faults: faults.map((fault) => ({ ...fault, offset: undefined })) };
}

function notAMessage({ resourceType, type }: JsonObject, header: JsonObject | undefined): Issue | undefined {
  if (resourceType !== 'Bundle') {
    const found = resourceType === undefined ? 'has no resourceType' : `is a ${quote(resourceType)}`;
    return issueOf('not-a-message', `The body ${found}; send a Bundle of type message with a MessageHeader first`);
  }
  if (type !== 'message')
    return issueOf('not-a-message', `Bundle.type is ${quote(type)}; it must be "message"`, 'Bundle.type');
  return header === undefined
    ? issueOf('not-a-message', 'The first entry of a message must be its MessageHeader', 'Bundle.entry[0]')
    : undefined;
}
