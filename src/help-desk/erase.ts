// Removes the patient data of messages for good, or shows what would be removed.
import type { AuditedAct } from '../journal/audit.js';
import type { Obstacles } from '../journal/help-desk/erasure.js';
import type { Journal } from '../journal/journal.js';
import type { MessageRecord } from '../journal/records.js';
import { contentsOf, type Contents } from '../messaging/assessment/contents.js';
import { MESSAGE_BLOB } from '../messaging/assessment/payloads.js';
import { channelNearest, type Channel } from '../messaging/channel.js';
import { emptiedResponse } from '../messaging/responses/response-message.js';
import type { Monitor } from '../observability/monitor.js';
import { recordAct, type Operator } from './audit.js';

export interface EraseDependencies {
  journal: Journal;
  channels: readonly Channel[];
  monitor: Monitor;
  hasBroker: boolean;
}

export interface EraseRequest {
  ids: string[];
  reason?: string;
  isDryRun: boolean;
}

export interface ErasePreview extends Contents {
  message: MessageRecord;
  /** Why it cannot be erased yet. */
  obstacle?: string;
}

/** What the erasure does not reach. */
interface Remains {
  copies: string[];
  mayBeInBroker: number;
}

export type EraseResult =
  | { kind: 'unknown-id'; id: string }
  | { kind: 'blocked'; obstacles: Obstacles }
  | { kind: 'dry-run'; previews: ErasePreview[]; remains: Remains }
  | { kind: 'erased'; count: number; remains: Remains }
  /** The messages are erased, but another reader keeps their bytes in SQLite's files. */
  | { kind: 'not-wiped' };

/** Erases all of the messages or none. */
export async function erase(
  dependencies: EraseDependencies,
  operator: Operator,
  request: EraseRequest,
): Promise<EraseResult> {
  const { journal, monitor, hasBroker } = dependencies;
  const { ids, isDryRun } = request;
  const named = await journal.messages.search({ among: ids, limit: ids.length });
  const unknown = ids.find((id) => !named.some((message) => message.id === id));
  if (unknown !== undefined) return { kind: 'unknown-id', id: unknown };
  // A resend's record holds nothing: its body is the original's.
  const originals = await journal.messages.search({
    among: named.map(({ id, duplicateOf }) => duplicateOf ?? id),
    limit: ids.length,
  });
  const messages = originals.filter(({ erasedAt }) => erasedAt === null);
  const journalIds = messages.map(({ id }) => id);
  const obstacles = await journal.erasure.obstacles(journalIds);
  if (!isDryRun && obstacles.size > 0) return { kind: 'blocked', obstacles };

  await recordAct(journal, operator, actOf(journalIds, request));
  const remains: Remains = {
    copies: await journal.erasure.copiesOf(journalIds),
    mayBeInBroker: hasBroker ? await journal.erasure.countMayBeInBroker(journalIds) : 0,
  };
  if (isDryRun) return { kind: 'dry-run', previews: await previewsOf(dependencies, messages, obstacles), remains };

  const erased = await journal.erasure.erase(journalIds, emptiedResponse);
  if (typeof erased !== 'number') return { kind: 'blocked', obstacles: erased };
  monitor.log('info', 'erased', { count: erased, client: operator.client });
  const isWiped = await journal.erasure.wipe();
  return isWiped ? { kind: 'erased', count: erased, remains } : { kind: 'not-wiped' };
}

function actOf(journalIds: string[], { isDryRun, reason }: EraseRequest): Omit<AuditedAct, keyof Operator> {
  const subject = journalIds.length === 1 ? `message/${journalIds.join()}` : `messages?count=${journalIds.length}`;
  // A dry run shows the patients' identifiers.
  if (isDryRun) return { action: 'read', subject: `${subject} (dry run of erase)`, journalIds };
  return { action: 'erase', subject, reason, journalIds };
}

async function previewsOf(
  { journal, channels }: EraseDependencies,
  messages: readonly MessageRecord[],
  obstacles: Obstacles,
): Promise<ErasePreview[]> {
  const previews: ErasePreview[] = [];
  for (const message of messages) {
    const channel = channelNearest(channels, message);
    const body = await journal.messages.blob(message.id, MESSAGE_BLOB);
    const contents = channel && body ? contentsOf(channel, body) : { patients: [], resources: {} };
    previews.push({ message, ...contents, obstacle: obstacles.get(message.id) });
    // Reading many bodies in a row would keep senders waiting.
    await new Promise(setImmediate);
  }
  return previews;
}
