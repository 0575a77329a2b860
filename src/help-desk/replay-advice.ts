// Says why a replay found nothing, or only a part, and names the command that would help.
import { quote } from '../fhir/json-value.js';
import type { DeliverySelection } from '../journal/deliveries/queues.js';
import type { Journal } from '../journal/journal.js';
import type { Survey, SurveyGroup } from '../journal/help-desk/survey.js';
import { possibleRoutes } from '../messaging/assessment/reroute.js';
import type { Channel } from '../messaging/channel.js';

export interface AdviceDependencies {
  journal: Journal;
  channels: readonly Channel[];
  servedQueues: ReadonlySet<string>;
}

export const FINDINGS = [
  'delivered',
  'dead',
  'pending',
  'discarded',
  'expired',
  'erased',
  'never-queued',
  'rejected',
] as const;

/** What the selection holds in the place of what was asked for. */
export interface Finding {
  kind: (typeof FINDINGS)[number];
  count: number;
  isAtLeast: boolean;
}

export interface Advice {
  text: string;
  findings: Finding[];
}

type Cause = [kind: Finding['kind'], applies: (group: SurveyGroup) => boolean, say: (some: string) => string];

const OF_MESSAGES: readonly Finding['kind'][] = ['never-queued', 'rejected'];

export async function replayAdvice(
  { journal, channels, servedQueues }: AdviceDependencies,
  selection: DeliverySelection,
  { replayed, skipped }: { replayed: number; skipped: number },
): Promise<Advice | undefined> {
  const { id, queue, state } = selection;
  const plainly = (text: string): Advice => ({ text, findings: [] });
  if (replayed > 0) {
    if (state !== 'delivered' || queue === undefined || id !== undefined) return undefined;
    const missed = adviceFrom(await journal.queues.survey(selection), [neverQueued(channels, selection)], []);
    return missed.findings.length > 0 ? missed : undefined;
  }
  if (skipped > 0)
    return plainly('A later delivery has overtaken all that was selected. Leave out --skip-overtaken to replay it.');
  if (id !== undefined && (await journal.deliveries.get(id)) === undefined)
    return plainly(
      `There is no delivery ${quote(id)}. If that is a message's id, run "fhir-gateway replay ID" with it.`,
    );
  const survey = await journal.queues.survey(selection);
  if (queue !== undefined && !servedQueues.has(queue) && survey.groups.every((group) => group.state === null))
    return plainly(`There is no queue ${quote(queue)}. The queues are ${[...servedQueues].sort().join(', ')}.`);
  const causes = ofDeliveries(selection);
  if (id === undefined) causes.push(neverQueued(channels, selection), rejected(selection));
  const opening = [state === 'dead' ? 'No dead letter matches.' : 'Nothing that was delivered can be replayed.'];
  if (survey.groups.length === 0) opening.push('The journal has no message in this selection.');
  return adviceFrom(survey, causes, opening);
}

function adviceFrom({ groups, isSample }: Survey, causes: Cause[], opening: string[]): Advice {
  const sentences = [...opening];
  const findings: Finding[] = [];
  for (const [kind, applies, say] of causes) {
    const count = groups.filter(applies).reduce((sum, group) => sum + group.count, 0);
    if (count === 0) continue;
    const [one, many] = OF_MESSAGES.includes(kind) ? ['message', 'messages'] : ['delivery', 'deliveries'];
    sentences.push(say(`${isSample ? 'at least ' : ''}${count} ${count === 1 ? one : many}`));
    findings.push({ kind, count, isAtLeast: isSample });
  }
  return { text: sentences.join(' '), findings };
}

function ofDeliveries({ state: wanted }: DeliverySelection): Cause[] {
  const isOut = ({ state }: SurveyGroup): boolean => state === 'delivered' || state === 'dead';
  return [
    [
      'delivered',
      ({ state, body }) => wanted === 'dead' && state === 'delivered' && body === 'stored',
      (some) => `Add --state delivered to repeat ${some} that went out.`,
    ],
    [
      'dead',
      ({ state }) => wanted === 'delivered' && state === 'dead',
      (some) => `Use --state dead to replay ${some} that failed.`,
    ],
    [
      'pending',
      ({ state }) => state === 'pending' || state === 'waiting',
      (some) =>
        `Still pending, with no need of a replay: ${some}. Check that the queue is not paused and has a consumer.`,
    ],
    ['discarded', ({ state }) => state === 'discarded', (some) => `An operator has discarded ${some} for good.`],
    [
      'expired',
      (group) => isOut(group) && group.body === 'expired',
      (some) => `The body of ${some} has expired (retention.bodyDays).`,
    ],
    ['erased', (group) => isOut(group) && group.body === 'erased', (some) => `The body of ${some} was erased.`],
  ];
}

function neverQueued(channels: readonly Channel[], selection: DeliverySelection): Cause {
  const { queue = '' } = selection;
  const isRouted = ({ channel, event }: SurveyGroup): boolean => {
    const own = channels.find(({ name }) => name === channel);
    return possibleRoutes(own, queue, event).some(({ reply }) => reply !== 'consumer');
  };
  return [
    'never-queued',
    (group) => group.outcome === 'accepted' && group.state === null && group.body === 'stored' && isRouted(group),
    (some) =>
      `The queue ${queue} never got ${some} that its routes may match, and a replay only repeats deliveries. ` +
      `Run "fhir-gateway backfill --queue ${queue}${periodOf(selection)} --dry-run" to see what a backfill would add.`,
  ];
}

function rejected(selection: DeliverySelection): Cause {
  return [
    'rejected',
    ({ outcome, body }) => outcome === 'rejected' && body === 'stored',
    (some) =>
      selection.journalId === undefined
        ? `The gateway rejected ${some}, and a rejected message has no deliveries. Run "fhir-gateway reprocess${periodOf(selection) || ' --all'} --dry-run" to see how many would pass now.`
        : `This message was rejected, so it has no deliveries. Run "fhir-gateway reprocess ${selection.journalId}" to try it under today's rules.`,
  ];
}

function periodOf({ since, until }: DeliverySelection): string {
  const option = (name: string, time?: number): string =>
    time === undefined ? '' : ` --${name} ${new Date(time).toISOString()}`;
  return option('since', since) + option('until', until);
}
