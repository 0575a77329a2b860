// How states and quantities are put to the operator.
import type { DeliveryView, MessageView } from '../http/routes/views.js';
import { badge, element, paragraph, type Content, type Tone } from './dom.js';

/** As the source of a regular expression. */
export const UUID = '[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}';

export const OVERTAKEN_RISK = 'Unless the consumer compares x-fhir-sequence, older data will replace newer.';

const OUTCOMES: Record<MessageView['outcome'], Tone> = { accepted: 'good', duplicate: 'neutral', rejected: 'bad' };

const REASONS: Partial<Record<string, string>> = {
  rejected: 'The consumer rejected it',
  exhausted: 'It failed at every try',
  expired: 'No reply came by the deadline',
  'invalid-reply': "The consumer's reply was not valid",
  refused: 'The receiver refused it',
};

export function outcomeBadge({ outcome }: MessageView): HTMLElement {
  return badge(outcome, OUTCOMES[outcome]);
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

export function localTime(iso: string): string {
  const date = new Date(iso);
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

/** The messages that an action passes over, by cause. */
export function omissions(causes: [count: number, why: string][]): Content {
  const lines = causes
    .filter(([count]) => count > 0)
    .map(([count, why]) => element('li', {}, `${why}: ${counted(count, 'message')}.`));
  return lines.length > 0 && [paragraph('These are left out:'), element('ul', {}, lines)];
}
