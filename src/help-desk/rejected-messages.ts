// Why messages were rejected, and what has become of them since.
import type { Issue } from '../fhir/issue.js';
import type { Successor } from '../journal/help-desk/successors.js';
import type { Journal } from '../journal/journal.js';
import { DAY_MS, type RuleCount } from '../journal/messages/rule-counts.js';
import { bodyKeptOf, type MessageRecord } from '../journal/records.js';
import type { Channel } from '../messaging/channel.js';
import { breachesOf, refusingAmong } from '../messaging/journal-write.js';

interface Dependencies {
  journal: Journal;
  channels: readonly Channel[];
}

export interface BrokenRule extends RuleCount {
  acceptedSince: number;
  reprocessable: number;
}

/** One from before format 4 has them only in its issues, which go with its body. */
export async function rulesThatRefused(
  journal: Journal,
  { id, refusedBy }: MessageRecord,
): Promise<[rule: string, element: string][]> {
  if (refusedBy !== null) return JSON.parse(refusedBy) as [string, string][];
  const stored = await journal.messages.blob(id, 'issues');
  await new Promise(setImmediate);
  return refusingAmong(breachesOf(JSON.parse(stored?.toString() ?? '[]') as Issue[], 'refused'));
}

export function successorsOf(
  { journal, channels }: Dependencies,
  messages: readonly MessageRecord[],
): Promise<Map<string, Successor>> {
  const reuseIds = channels.filter(({ reusedIds }) => reusedIds === 'accept').map(({ name }) => name);
  return journal.rejections.successorsOf(messages, reuseIds);
}

/** The counts are of the past, and never fall. So each refusing rule also says how its kept messages stand now. */
export async function brokenRules(dependencies: Dependencies, since: number): Promise<BrokenRule[]> {
  const { journal } = dependencies;
  const counts = await journal.messages.ruleCounts(since);
  const rules = counts.map((count): BrokenRule => ({ ...count, acceptedSince: 0, reprocessable: 0 }));
  const refusing = rules.filter(({ effect }) => effect === 'refused');
  const byKey = new Map(refusing.map((own) => [[own.channel, own.source, own.rule, own.element].join('\n'), own]));
  for await (const batch of journal.rejections.inBatches({ since: since - (since % DAY_MS) })) {
    const successors = await successorsOf(dependencies, batch);
    for (const message of batch) {
      for (const pair of await rulesThatRefused(journal, message)) {
        const rule = byKey.get([message.channel, message.source, ...pair].join('\n'));
        if (rule === undefined) continue;
        if (successors.has(message.id)) rule.acceptedSince++;
        else if (message.hasBody === 1 && bodyKeptOf(message) === 'whole') rule.reprocessable++;
      }
    }
    await new Promise(setImmediate);
  }
  return rules;
}
