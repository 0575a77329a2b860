import { readFileSync } from 'node:fs';
import { v7 as uuid } from 'uuid';
import { openDatabase } from '../../src/journal/open-journal.js';

export const DAY = 86_400_000;
export const LEASE = { max: 10, durationMs: 60_000, maxAttempts: 3 };

export const idsOf = (rows) => rows.map(({ id }) => id);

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
    reprocessOf: null,
    erasedAt: null,
    listener: null,
    originalType: null,
    processingId: null,
    bodyKept: null,
    keptBytes: null,
    refusedBy: null,
    refusedFor: null,
    status: null,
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

export const entriesOf = (keys) => keys.map((hash) => ({ hash, kinds: '-', hasMerge: 0, isOfReply: 0 }));

export const store = (journal, own = write()) =>
  journal.intake.record(own.message, 10, () => ({ write: own })).then(() => own);
export const knownIdsOf = async (journal, identity) =>
  (await journal.intake.record(identity, 0, (knownIds) => ({ knownIds }))).knownIds;

/** The key that the journals of earlier formats are encrypted with. */
export const FORMAT_1_KEYS = [{ id: 'k', key: Buffer.alloc(32, 'k').toString('base64') }];

/** Restores what an earlier release wrote into an empty database. An awaited reply is due in ten minutes. */
export async function restoreFormat(format, location) {
  const database = await openDatabase(location);
  const dump = readFileSync(new URL(`../journal/format-${format}.${database.dialect}.sql`, import.meta.url), 'utf8');
  await database.transaction(async (sql) => {
    for (const statement of dump.trim().split(/;$/m).slice(0, -1)) await sql.query(statement);
    await sql.query('UPDATE messages SET reply_due_at = $1 WHERE reply_due_at IS NOT NULL', [Date.now() + 600_000]);
  });
  await database.close();
}
