// Why messages were rejected, and what has become of them since.
import type { Issue } from '../fhir/issue.js';
import type { Successor } from '../journal/help-desk/successors.js';
import type { Journal } from '../journal/journal.js';
import { DAY_MS, type RuleCount } from '../journal/messages/rule-counts.js';
import { bodyKeptOf, type MessageRecord } from '../journal/records.js';
import type { Channel } from '../messaging/channel.js';
import { refusingAmong } from '../messaging/journal-write.js';
import { EVERYTHING, isWithin, type Scope } from '../journal/scope.js';
import { ISSUES_BLOB } from '../messaging/assessment/issue-groups.js';

interface Dependencies {
  journal: Journal;
  channels: readonly Channel[];
}

export interface BrokenRule extends Omit<RuleCount, 'reprocessed'> {
  acceptedSince: number;
  reprocessable: number;
}

type Standings = Record<Successor['kind'] | 'reprocessable', number>;

const NONE: Readonly<Standings> = { reprocessed: 0, resent: 0, corrected: 0, reprocessable: 0 };

/** One from before format 4 has them only in its issues, which go with its body. */
export async function rulesThatRefused(
  journal: Journal,
  { id, refusedBy }: MessageRecord,
): Promise<[rule: string, element: string][]> {
  if (refusedBy !== null) return JSON.parse(refusedBy) as [string, string][];
  const stored = await journal.messages.blob(id, ISSUES_BLOB);
  await new Promise(setImmediate);
  return refusingAmong(JSON.parse(stored?.toString() ?? '[]') as Issue[]);
}

export async function successorsOf(
  { journal, channels }: Dependencies,
  messages: readonly MessageRecord[],
  scope = EVERYTHING,
): Promise<Map<string, Successor>> {
  const reuseIds = channels.filter(({ reusedIds }) => reusedIds === 'accept').map(({ name }) => name);
  const successors = await journal.rejections.successorsOf(messages, reuseIds);
  const hidden = await journal.messages.outside(
    scope,
    [...successors.values()].map(({ journalId }) => journalId),
  );
  return new Map([...successors].filter(([, { journalId }]) => !hidden.has(journalId)));
}

/** The counts are of the past, and never fall. So each refusing rule also says how its messages stand now. */
export async function brokenRules(dependencies: Dependencies, since: number, scope: Scope): Promise<BrokenRule[]> {
  const counts = await dependencies.journal.messages.ruleCounts(since, scope);
  const hasRefusals = counts.some(({ effect }) => effect === 'refused');
  const kept = hasRefusals ? await standingsOfKept(dependencies, since, scope) : undefined;
  return counts.map(({ reprocessed, ...count }) => {
    const key = [count.channel, count.source, count.rule, count.element].join('\n');
    const own = (count.effect === 'refused' ? kept?.get(key) : undefined) ?? NONE;
    // The count has those that retention has removed since, and the kept ones have those from before format 4.
    const acceptedSince = Math.max(reprocessed, own.reprocessed) + own.resent + own.corrected;
    return { ...count, acceptedSince, reprocessable: own.reprocessable };
  });
}

/** By channel, source, rule and element. */
async function standingsOfKept(
  dependencies: Dependencies,
  since: number,
  scope: Scope,
): Promise<Map<string, Standings>> {
  const { journal } = dependencies;
  const byRule = new Map<string, Standings>();
  for await (const all of journal.rejections.inBatches({ since: since - (since % DAY_MS) })) {
    const batch = all.filter((message) => isWithin(scope, message));
    const successors = await successorsOf(dependencies, batch, scope);
    for (const message of batch) {
      const isWhole = message.hasBody === 1 && bodyKeptOf(message) === 'whole';
      const standing = successors.get(message.id)?.kind ?? (isWhole ? 'reprocessable' : undefined);
      if (standing === undefined) continue;
      for (const pair of await rulesThatRefused(journal, message)) {
        const key = [message.channel, message.source, ...pair].join('\n');
        const standings = byRule.get(key) ?? { ...NONE };
        standings[standing]++;
        byRule.set(key, standings);
      }
    }
    await new Promise(setImmediate);
  }
  return byRule;
}
