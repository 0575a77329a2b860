import { text as readText } from 'node:stream/consumers';
import type { SearchView } from '../../http/routes/help-desk-views.js';
import type { DeliveryView, MessageView } from '../../http/routes/views.js';
import { postJson, type Remote } from '../remote.js';
import { FAILED, plural, report, type Formatted } from '../terminal.js';

export interface SearchOptions extends Remote, Formatted {
  patient?: string;
  kind?: string;
  id?: string;
  channel?: string;
  event?: string;
  source?: string;
  outcome?: string;
  since?: string;
  until?: string;
  limit: number;
}

export const MAX_PAGE = 500;

export async function search(options: SearchOptions): Promise<void> {
  const { kind, id, channel, event, source, outcome, since, until, limit } = options;
  const patient = await patientOf(options);
  const result = await searchAll(options, { patient, kind, id, channel, event, source, outcome, since, until }, limit);
  const { messages, next, indexing } = result;
  const lines = messages.flatMap((message) => [
    `${lineOf(message)}${message.erasedAt === null ? '' : '  (erased)'}`,
    ...(message.status === null ? [] : [`    Answered with ${message.status}`]),
    ...message.deliveries.map(lineOfDelivery),
  ]);
  lines.push(
    next === null
      ? `Found ${plural(messages.length, 'message')}`
      : `These are the newest ${limit}; raise --limit for more`,
  );
  lines.push(...kindLines(result, kind), ...mergeLines(result));
  if (patient !== undefined && indexing !== null) lines.push(indexingWarning(indexing));
  report(options, result, lines.join('\n'));
  if (messages.length === 0) process.exitCode = FAILED;
}

/** `-` keeps the number out of the shell's history and the list of processes. */
export async function patientOf({ patient }: { patient?: string }): Promise<string | undefined> {
  return patient === '-' ? (await readText(process.stdin)).trim() : patient;
}

/** As many pages as `limit` needs, as one. */
export async function searchAll(remote: Remote, terms: object, limit: number): Promise<SearchView> {
  const all: SearchView = { messages: [], next: null, indexing: null, identifiers: [], merged: [] };
  do {
    const page = await postJson<SearchView>(remote, '/api/messages/search', {
      ...terms,
      before: all.next ?? undefined,
      limit: Math.min(MAX_PAGE, limit - all.messages.length),
    });
    all.messages.push(...page.messages);
    all.next = page.next;
    all.identifiers = page.identifiers;
    all.merged = page.merged;
    all.indexing ??= page.indexing;
  } while (all.next !== null && all.messages.length < limit);
  return all;
}

function lineOfDelivery({ queue, state, reason, confirmedBy }: DeliveryView): string {
  const remark = confirmedBy === 'broker' ? 'to RabbitMQ' : reason;
  return `    ${queue}: ${state}${remark === null ? '' : ` (${remark})`}`;
}

export function lineOf({ receivedAt, id, outcome, channel, event, source }: MessageView): string {
  return [receivedAt, id, outcome, channel, event ?? '-', source].join('  ');
}

export function kindLines({ identifiers }: SearchView, chosen: string | undefined): string[] {
  const lines = identifiers.map(
    ({ kind, label, count }) =>
      `    --kind ${kind}  ${label}: ${plural(count, 'message')}${kind === chosen ? ' (chosen)' : ''}`,
  );
  if (lines.length === 0) return [];
  const several = `This number is used in several systems or types, and may belong to different people. ${chosen === undefined ? 'Choose one' : 'They are'}:`;
  return [lines.length > 1 ? several : 'This number is of one kind:', ...lines];
}

export function mergeLines({ merged }: SearchView): string[] {
  return merged.map(
    ({ identifier, label, isSurvivor }) =>
      `A merge joined this patient to ${identifier} (${label}), of the record that ${isSurvivor ? 'stays' : 'ended'}. Its other messages are not included.`,
  );
}

export function indexingWarning({ done, total }: NonNullable<SearchView['indexing']>): string {
  return `Warning: messages from before the upgrade are still being indexed (${done} of ${total}), so some may be missing. Try again later.`;
}
