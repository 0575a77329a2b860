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

type Cause = [noun: 'delivery' | 'message', applies: (group: SurveyGroup) => boolean, say: (some: string) => string];

export async function replayAdvice(
  { journal, channels, servedQueues }: AdviceDependencies,
  selection: DeliverySelection,
  { replayed, skipped }: { replayed: number; skipped: number },
): Promise<string | undefined> {
  const { id, queue, state } = selection;
  if (replayed > 0) {
    if (state !== 'delivered' || queue === undefined || id !== undefined) return undefined;
    return sentencesOf(await journal.queues.survey(selection), [neverQueued(channels, selection)])[0];
  }
  if (skipped > 0)
    return 'A later delivery has overtaken all that was selected. Leave out --skip-overtaken to replay it.';
  if (id !== undefined && (await journal.deliveries.get(id)) === undefined)
    return `There is no delivery ${quote(id)}. If that is a message's id, run "fhir-gateway replay ID" with it.`;
  const survey = await journal.queues.survey(selection);
  if (queue !== undefined && !servedQueues.has(queue) && survey.groups.every((group) => group.state === null))
    return `There is no queue ${quote(queue)}. The queues are ${[...servedQueues].sort().join(', ')}.`;
  const causes = ofDeliveries(selection);
  if (id === undefined) causes.push(neverQueued(channels, selection), rejected(selection));
  const headline = state === 'dead' ? 'No dead letter matches.' : 'Nothing that was delivered can be replayed.';
  const sentences = sentencesOf(survey, causes);
  if (survey.groups.length === 0) sentences.push('The journal has no message in this selection.');
  return [headline, ...sentences].join(' ');
}

function sentencesOf({ groups, isSample }: Survey, causes: Cause[]): string[] {
  return causes.flatMap(([noun, applies, say]) => {
    const count = groups.filter(applies).reduce((sum, group) => sum + group.count, 0);
    const nouns = count === 1 ? noun : `${noun.replace(/y$/, 'ie')}s`;
    return count === 0 ? [] : say(`${isSample ? 'at least ' : ''}${count} ${nouns}`);
  });
}

function ofDeliveries({ state: wanted }: DeliverySelection): Cause[] {
  const isOut = ({ state }: SurveyGroup): boolean => state === 'delivered' || state === 'dead';
  return [
    [
      'delivery',
      ({ state, body }) => wanted === 'dead' && state === 'delivered' && body === 'stored',
      (some) => `Add --state delivered to repeat ${some} that went out.`,
    ],
    [
      'delivery',
      ({ state }) => wanted === 'delivered' && state === 'dead',
      (some) => `Use --state dead to replay ${some} that failed.`,
    ],
    [
      'delivery',
      ({ state }) => state === 'pending' || state === 'waiting',
      (some) =>
        `Still pending, with no need of a replay: ${some}. Check that the queue is not paused and has a consumer.`,
    ],
    ['delivery', ({ state }) => state === 'discarded', (some) => `An operator has discarded ${some} for good.`],
    [
      'delivery',
      (group) => isOut(group) && group.body === 'expired',
      (some) => `The body of ${some} has expired (retention.bodyDays).`,
    ],
    ['delivery', (group) => isOut(group) && group.body === 'erased', (some) => `The body of ${some} was erased.`],
  ];
}

function neverQueued(channels: readonly Channel[], selection: DeliverySelection): Cause {
  const { queue = '' } = selection;
  const isRouted = ({ channel, event }: SurveyGroup): boolean => {
    const own = channels.find(({ name }) => name === channel);
    return possibleRoutes(own, queue, event).some(({ reply }) => reply !== 'consumer');
  };
  return [
    'message',
    (group) => group.outcome === 'accepted' && group.state === null && group.body === 'stored' && isRouted(group),
    (some) =>
      `The queue ${queue} never got ${some} that its routes may match, and a replay only repeats deliveries. ` +
      `Run "fhir-gateway backfill --queue ${queue}${periodOf(selection)} --dry-run" to see what a backfill would add.`,
  ];
}

function rejected(selection: DeliverySelection): Cause {
  return [
    'message',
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
