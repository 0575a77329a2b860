// What is passed on of another system's response message: all but its header.
import { v4 as uuid } from 'uuid';
import { BundleIndex } from '../../fhir/bundle-index.js';
import type { Issue } from '../../fhir/issue.js';
import { listAt, objectAt, stringAt, type JsonObject, type JsonValue } from '../../fhir/json-value.js';
import { headerOf } from '../assessment/envelope.js';
import type { Entry, ResponseContent } from './response-message.js';

export function contentOf(response: JsonObject): Pick<ResponseContent, 'reply' | 'passedOn'> {
  const header = headerOf(response);
  const index = new BundleIndex(response);
  const entries = listAt(response, 'entry').map((entry, at): Entry | undefined => {
    const resource = objectAt(entry, 'resource');
    return at === 0 || resource === undefined
      ? undefined
      : { fullUrl: stringAt(entry, 'fullUrl') ?? `urn:uuid:${uuid()}`, resource };
  });
  const entryOf = (reference: JsonValue | undefined): Entry | undefined => {
    const [at = 0] = index.resolve(stringAt(reference, 'reference') ?? '', 0).entries;
    return entries[at];
  };
  const referred = entryOf(objectAt(objectAt(header, 'response'), 'details'));
  const details = referred?.resource.resourceType === 'OperationOutcome' ? referred : undefined;
  const isPassedOn = (entry: Entry | undefined): entry is Entry => entry !== undefined && entry !== details;
  const focus = listAt(header, 'focus').map(entryOf).filter(isPassedOn);
  return { reply: details?.resource, passedOn: { focus, entries: entries.filter(isPassedOn) } };
}

/** The far end's header and Bundle are replaced by the gateway's own, so their faults do not matter. */
export function isAboutContent({ expression }: Issue): boolean {
  return /^Bundle\.entry\[[1-9]\d*\]\.resource/.test(expression);
}
