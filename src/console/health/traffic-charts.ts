import type { ActivityView } from '../../http/routes/views.js';
import { get } from '../api.js';
import { card, element, empty, hashOf, type Content } from '../dom.js';
import type { Visit } from '../page.js';
import { sum } from '../wording.js';
import { chart } from './chart.js';

export interface TrafficCharts {
  content: Content;
  refresh(isJournalUp: boolean, signal?: AbortSignal): Promise<void>;
}

/** `everyMs` is how often it is read again, as a long span costs more and changes less. */
const SPANS = [
  { span: 'hour', interval: 'minute', everyMs: 0 },
  { span: 'day', interval: '15 minutes', everyMs: 30_000 },
  { span: 'month', interval: '6 hours', everyMs: 30_000 },
] as const;

const OUTCOMES = ['accepted', 'duplicate', 'rejected', 'failed'] as const;

export function trafficCharts({ query, left }: Visit): TrafficCharts {
  const { span, interval, everyMs } = SPANS.find((own) => own.span === query.get('span')) ?? SPANS[0];
  const messages = chart({ Accepted: 'good', Duplicate: 'neutral', Rejected: 'bad', Failed: 'warn' }, left);
  const latency = chart({ Median: 'accent', '99th percentile': 'warn' }, left);
  const charts = element(
    'div',
    { class: 'pair' },
    card(`Messages in each ${interval}`, messages.node),
    card('Milliseconds to answer', latency.node),
  );
  const unknown = card(undefined, empty('The traffic cannot be read while the journal is down.'));
  const choices = SPANS.map((own) =>
    element(
      'a',
      { href: hashOf('/', { span: own.span }), 'aria-current': own.span === span && 'true' },
      `Last ${own.span}`,
    ),
  );
  let readAt = -Infinity;

  const refresh = async (isJournalUp: boolean, signal?: AbortSignal): Promise<void> => {
    [charts.hidden, unknown.hidden] = [!isJournalUp, isJournalUp];
    if (!isJournalUp || performance.now() - readAt < everyMs) return;
    const { points } = await get<ActivityView>('traffic', new URLSearchParams({ span }), signal);
    readAt = performance.now();
    const times = points.map(({ at }) => at / 1000);
    const counts = OUTCOMES.map((outcome) => points.map((point) => point[outcome]));
    const totals = OUTCOMES.map((outcome, at) => `${sum(counts[at] ?? [])} ${outcome}`);
    messages.draw(times, counts, `In the last ${span}: ${totals.join(', ')}`);
    const slowest = points.map(({ p99Ms }) => p99Ms);
    latency.draw(
      times,
      [points.map(({ medianMs }) => medianMs), slowest],
      `The highest 99th percentile was ${Math.max(...slowest.map(Number))} milliseconds`,
    );
  };
  const bar = element('div', { class: 'actions spans' }, element('h2', {}, 'Traffic of all gateways'), choices);
  return { content: [bar, charts, unknown], refresh };
}
