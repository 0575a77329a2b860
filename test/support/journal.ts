import { v7 as uuid } from 'uuid';

export function write({ queues = ['q'], breaches = [], expectsReply = 0, ...changes } = {}) {
  const { id = uuid() } = changes;
  const nothing = {
    client: null,
    bundleIdentifier: null,
    duplicateOf: null,
    responseTo: null,
    tracestate: null,
    respondedAt: null,
    replyDueAt: null,
    sequence: null,
    patientKeys: null,
  };
  const message = {
    id,
    receivedAt: Date.now(),
    channel: 'c',
    fhirVersion: '4.0.1',
    source: 's',
    event: 'E',
    headerId: uuid(),
    bundleId: uuid(),
    fingerprint: 'f',
    outcome: 'accepted',
    contentType: 'json',
    bytes: 10,
    traceparent: 't',
    responseCode: 'ok',
    isStandIn: 0,
    hasBody: 1,
    ...nothing,
    ...changes,
  };
  const delivery = {
    journalId: id,
    url: null,
    blob: 'message',
    contentType: 'json',
    bytes: 10,
    resourceType: 'Patient',
    focusIndex: null,
    focusCount: null,
    expectsReply,
    state: 'pending',
    attempts: 0,
    queuedAt: 1,
    availableAt: 0,
    settledAt: null,
    reason: null,
    replays: 0,
  };
  const blobs = new Map([
    ['message', Buffer.from(`SECRET\0ç ${id}`)],
    ['response', Buffer.from('response')],
  ]);
  return { message, blobs, breaches, deliveries: queues.map((queue) => ({ id: uuid(), queue, ...delivery })) };
}

export const store = (journal, own = write()) =>
  journal.intake.record(own.message, 10, () => ({ write: own })).then(() => own);
export const knownIdsOf = async (journal, identity) =>
  (await journal.intake.record(identity, 0, (knownIds) => ({ knownIds }))).knownIds;
