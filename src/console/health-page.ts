import type { QueueView, StatusView } from '../http/routes/views.js';
import { get, request } from './api.js';
import { chart } from './chart.js';
import {
  button,
  card,
  choice,
  element,
  empty,
  fill,
  heading,
  link,
  notify,
  paragraph,
  table,
  type Column,
  type Content,
  type Tone,
} from './dom.js';
import { indexingNotice } from './indexing-notice.js';
import type { Page } from './page.js';
import { brokerTile, isInRabbitMq, needsAttention, SLOW_SECONDS, stateOf } from './queue-health.js';
import { age, counted } from './wording.js';

const REFRESH_MS = 3000;

const BROKER: Record<StatusView['broker'], [string, Tone | undefined, string]> = {
  none: ['None', undefined, 'Consumers pull over HTTP'],
  connecting: ['Connecting', 'warn', 'Messages wait in the journal'],
  up: ['Up', 'good', 'RabbitMQ'],
  blocked: ['Blocked', 'warn', 'RabbitMQ has raised an alarm; messages wait in the journal'],
  down: ['Down', 'bad', 'Messages wait in the journal'],
};

const NO_QUORUM: [string, Tone, string] = [
  'No quorum',
  'bad',
  'Too few RabbitMQ nodes answer; messages wait in the journal',
];

const ISSUER: Record<Exclude<StatusView['issuer'], 'none'>, [string, Tone, string]> = {
  connecting: ['Connecting', 'warn', 'Its keys are being fetched'],
  up: ['Up', 'good', 'Its keys are current'],
  stale: ['Down', 'warn', 'Tokens are checked with the last good keys'],
  down: ['Down', 'bad', 'Clients with tokens get 503'],
};

export const healthPage: Page = async ({ left }) => {
  const first = await get<StatusView>('status');
  const [alert, tiles, queueList] = [
    element('p', { class: 'card bad', role: 'alert', hidden: true }),
    element('div', { class: 'tiles' }),
    element('div'),
  ];
  const indexing = element('div', { hidden: true });
  const traffic = chart({ Accepted: 'good', Duplicate: 'neutral', Rejected: 'bad', Failed: 'warn' }, left);
  const latency = chart({ Median: 'accent', '99th percentile': 'warn' }, left);
  const listenerList = element('div');
  const listenerCard = card('HL7 v2 listeners', listenerList);
  let shown = '';

  const refresh = async (known?: StatusView): Promise<void> => {
    const status = known ?? (await get<StatusView>('status'));
    const queues = status.journal === 'up' ? (await get<{ queues: QueueView[] }>('queues')).queues : undefined;
    const { points } = status.activity;
    const times = points.map(({ at }) => at / 1000);
    const counts = (['accepted', 'duplicate', 'rejected', 'failed'] as const).map((outcome) => ({
      outcome,
      values: points.map((point) => point[outcome]),
    }));
    traffic.draw(
      times,
      counts.map(({ values }) => values),
      `In the last 15 minutes: ${counts.map(({ outcome, values }) => `${sum(values)} ${outcome}`).join(', ')}`,
    );
    const slowest = points.map(({ p99Ms }) => p99Ms);
    latency.draw(
      times,
      [points.map(({ medianMs }) => medianMs), slowest],
      `The highest 99th percentile was ${Math.max(...slowest.map(Number))} milliseconds`,
    );
    alert.hidden = true;
    fill(indexing, indexingNotice(status.indexing));
    indexing.hidden = !indexing.hasChildNodes();
    fill(tiles, tilesOf(status, queues));
    fill(listenerList, listenerTable(status.listeners));
    listenerCard.hidden = status.listeners.length === 0;
    if (shown !== (shown = JSON.stringify(queues ?? null)))
      fill(
        queueList,
        queues === undefined
          ? empty('The queues cannot be read while the journal is down.')
          : queueTable(queues, status.broker !== 'none', refresh),
      );
  };
  await refresh(first);
  const timer = setInterval(() => {
    if (document.hidden) return;
    refresh().catch((error: unknown) => {
      alert.textContent = `${(error as Error).message} What is shown may be out of date.`;
      alert.hidden = false;
    });
  }, REFRESH_MS);
  left.addEventListener('abort', () => clearInterval(timer));
  if (left.aborted) clearInterval(timer);

  return [
    heading('Health', `${first.name} ${first.version}. The charts show this gateway's last 15 minutes.`),
    alert,
    indexing,
    tiles,
    element(
      'div',
      { class: 'pair' },
      card('Messages in each 10 seconds', traffic.node),
      card('Milliseconds to answer', latency.node),
    ),
    card('Queues', queueList),
    listenerCard,
  ];
};

function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

function tilesOf(
  { journal, database, broker, quorumLost, issuer }: StatusView,
  queues: QueueView[] | undefined,
): Content {
  const tile = (title: string, value: Content, tone: Tone | undefined, note: Content): HTMLElement =>
    element(
      'div',
      { class: 'card' },
      element('span', { class: 'muted' }, title),
      element('strong', { class: tone }, value),
      element('span', { class: 'muted' }, note),
    );
  const [pending, dead] = [
    sum(queues?.map((queue) => queue.pending) ?? []),
    sum(queues?.map((queue) => queue.dead) ?? []),
  ];
  const oldest = Math.max(0, ...(queues ?? []).map(({ oldestSeconds }) => oldestSeconds ?? 0));
  return [
    journal === 'up'
      ? tile('Journal', 'Up', 'good', database === 'sqlite' ? 'SQLite' : 'PostgreSQL')
      : tile('Journal', 'Down', 'bad', 'Senders get 503'),
    tile('Broker', ...(quorumLost ? NO_QUORUM : BROKER[broker])),
    issuer === 'none' ? undefined : tile('Token issuer', ...ISSUER[issuer]),
    queues &&
      tile(
        'Waiting',
        pending,
        oldest > SLOW_SECONDS ? 'warn' : undefined,
        pending > 0
          ? `The oldest for ${age(oldest)}`
          : broker === 'none'
            ? 'Everything has left'
            : 'Nothing in the journal',
      ),
    queues && broker !== 'none' ? tile('In RabbitMQ', ...brokerTile(queues.filter(isInRabbitMq))) : undefined,
    queues &&
      tile(
        'Dead letters',
        dead,
        dead > 0 ? 'bad' : undefined,
        dead > 0 ? link('Look into them', '/dead') : 'Nothing to put right',
      ),
  ];
}

function listenerTable(listeners: StatusView['listeners']): HTMLElement {
  return table(
    'HL7 v2 listeners',
    [
      { title: 'Listener', cell: ({ name }) => name },
      // As text, or it would get a thousands separator.
      { title: 'MLLP port', kind: 'number', cell: ({ port }) => String(port ?? 'HTTP only') },
      { title: 'Open connections', kind: 'number', cell: ({ connections }) => connections },
    ],
    listeners,
  );
}

function queueTable(queues: QueueView[], hasBroker: boolean, refresh: () => Promise<void>): HTMLElement {
  const toggle = ({ name, paused, pending }: QueueView): HTMLElement => {
    const verb = paused ? 'Resume' : 'Pause';
    const action = async (): Promise<void> => {
      const waiting = counted(pending, 'delivery', 'deliveries');
      const effect = paused ? 'They go out now.' : 'They and all new ones are held back until you resume it.';
      const question = paragraph(`${verb} ${name}, with ${waiting} waiting? ${effect}`);
      if ((await choice(question, [verb])) === undefined) return;
      await request(`queues/${encodeURIComponent(name)}/${verb.toLowerCase()}`, 'POST');
      notify(
        paused ? `${name} goes on, with ${waiting} waiting.` : `${name} is paused. Its messages are still accepted.`,
      );
      await refresh();
    };
    return button(verb, action, { 'aria-label': `${verb} ${name}` });
  };
  const figure = (queue: QueueView, value: number | null): Content => value ?? (isInRabbitMq(queue) ? 'unknown' : '–');
  const brokerColumns: Column<QueueView>[] = [
    { title: 'In RabbitMQ', kind: 'number', cell: (queue) => figure(queue, queue.inBroker) },
    { title: 'Consumers', kind: 'number', cell: (queue) => figure(queue, queue.consumers) },
  ];
  const inHandColumn: Column<QueueView> = { title: 'In hand', kind: 'number', cell: ({ inHand }) => inHand ?? '–' };
  return table<QueueView>(
    'Queues',
    [
      {
        title: 'Queue',
        cell: ({ name, ordered }) => [name, ordered ? element('span', { class: 'muted' }, ' (ordered)') : undefined],
      },
      {
        title: 'State',
        kind: queues.some(({ problem }) => problem !== null) ? 'wrap' : undefined,
        cell: (queue) => stateOf(queue, hasBroker),
      },
      { title: 'Waiting', kind: 'number', cell: ({ pending }) => pending },
      ...(queues.some(({ isTracked }) => isTracked) ? [inHandColumn] : []),
      {
        title: 'Oldest',
        kind: 'number',
        cell: ({ oldestSeconds }) => (oldestSeconds === null ? '–' : age(oldestSeconds)),
      },
      ...(hasBroker ? brokerColumns : []),
      {
        title: 'Dead',
        kind: 'number',
        cell: ({ name, dead }) => (dead > 0 ? link(dead, '/dead', { queue: name }) : 0),
      },
      { title: 'Action', kind: 'number', cell: toggle },
    ],
    // Those that need attention come first.
    queues.toSorted((a, b) => Number(needsAttention(b)) - Number(needsAttention(a))),
  );
}
