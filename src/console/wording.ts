// How states and quantities are put to the operator.
import type { DeliveryView, MessageDetailView, MessageView } from '../http/routes/views.js';
import { badge, element, link, paragraph, type Content, type Tone } from './dom.js';

/** As the source of a regular expression. */
export const UUID = '[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}';

export const OVERTAKEN_RISK =
  'Older data will then replace newer, unless the consumer checks which message came later.';

const OUTCOMES: Record<MessageView['outcome'], Tone> = { accepted: 'good', duplicate: 'neutral', rejected: 'bad' };

const REASONS: Partial<Record<string, string>> = {
  rejected: 'The consumer rejected it',
  exhausted: 'It failed at every try',
  expired: 'No reply came by the deadline',
  'invalid-reply': "The consumer's reply was not valid",
  refused: 'The receiver refused it',
};

const SUCCESSORS: Record<NonNullable<MessageDetailView['successor']>['kind'], string> = {
  reprocessed: 'Reprocessed as a new message',
  resent: 'The same content was accepted',
  corrected: 'A later message with the same id was accepted',
};

export function successorLink({ kind, journalId }: NonNullable<MessageDetailView['successor']>): HTMLElement {
  return link(SUCCESSORS[kind], `/messages/${journalId}`);
}

/** Only a consumer's word makes a delivery delivered. The journal did not keep whose word it was before format 4. */
export function stateOfDelivery({ state, confirmedBy }: DeliveryView): [string, Tone] {
  if (state === 'delivered' && confirmedBy === 'consumer') return ['delivered', 'good'];
  if (state === 'delivered') return [confirmedBy === 'broker' ? 'handed to RabbitMQ' : 'sent', 'neutral'];
  if (state === 'dead') return ['dead letter', 'bad'];
  if (state === 'discarded') return ['discarded', 'muted'];
  return [state === 'leased' ? 'handed out' : 'waiting', 'warn'];
}

export function outcomeBadge({ outcome, status }: MessageView): HTMLElement {
  return badge(status === null ? outcome : `${outcome} with ${status}`, OUTCOMES[outcome]);
}

export function whyDead({ reason }: Pick<DeliveryView, 'reason'>): string {
  return REASONS[reason ?? ''] ?? 'Unknown';
}

/** In the operator's own time zone. */
export function time(iso: string, withFraction = false): HTMLElement {
  return element(
    'time',
    { datetime: iso, title: iso },
    localTime(iso)
      .slice(0, withFraction ? 23 : 19)
      .replace('T', ' '),
  );
}

export function localTime(at: string | number): string {
  const date = new Date(at);
  return Number.isNaN(date.getTime())
    ? ''
    : new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 23);
}

export function age(seconds: number): string {
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString()} ${count === 1 ? one : many}`;
}

export function deliveries(count: number): string {
  return counted(count, 'delivery', 'deliveries');
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** What an act has passed over because the question did not cover it. */
export function uncountedNote(uncounted: number): Content {
  const others = uncounted === 1 ? '1 other was' : `${uncounted.toLocaleString()} others were`;
  return (
    uncounted > 0 &&
    paragraph(
      `${others} left out, because ${uncounted === 1 ? 'it' : 'they'} came or changed after the question.`,
      'warn',
    )
  );
}

/** The messages that an action passes over, by cause. */
export function omissions(causes: [count: number, why: string][]): Content {
  const lines = causes
    .filter(([count]) => count > 0)
    .map(([count, why]) => element('li', {}, `${why}: ${counted(count, 'message')}.`));
  return lines.length > 0 && [paragraph('These are left out:'), element('ul', {}, lines)];
}
