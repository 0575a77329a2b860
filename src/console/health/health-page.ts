import type { QueueView, StatusView } from '../../http/routes/views.js';
import { get } from '../api.js';
import { card, element, empty, fill, heading, link, notifyOfFailure, paragraph, table } from '../dom.js';
import type { Content, Tone } from '../dom.js';
import { indexingNotice } from '../indexing-notice.js';
import type { Page } from '../page.js';
import { age, counted, sum } from '../wording.js';
import { alertTable } from './alert-table.js';
import { standingOf } from './queue-health.js';
import { notDoneOf, queueTable, type Row } from './queue-table.js';
import { trafficCharts } from './traffic-charts.js';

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

export const healthPage: Page = async (visit) => {
  const [indexing, tiles] = [element('div', { hidden: true }), element('div', { class: 'tiles' })];
  const [queueList, listenerList] = [element('div'), element('div')];
  const listenerCard = card('HL7 v2 listeners', listenerList);
  const alertList = element('div');
  const alertCard = card('Alerts that are firing', alertList);
  const traffic = trafficCharts(visit);
  let shownAlerts: string | undefined;
  let shownQueues: string | undefined;

  const refresh = async (signal?: AbortSignal): Promise<StatusView> => {
    const status = await get<StatusView>('status', undefined, signal);
    const isJournalUp = status.journal === 'up';
    const listed = isJournalUp ? await get<{ queues: QueueView[] }>('queues', undefined, signal) : undefined;
    const rows = listed?.queues.map((queue): Row => ({ queue, ...standingOf(queue, status.broker) }));
    fill(indexing, indexingNotice(status.indexing));
    indexing.hidden = !indexing.hasChildNodes();
    fill(tiles, serviceTiles(status), rows && queueTiles(rows));
    fill(listenerList, listenerTable(status.listeners));
    listenerCard.hidden = status.listeners.length === 0;
    // To draw the same again would only take the button from under a click.
    const alerts = JSON.stringify(status.alerts);
    if (alerts !== shownAlerts) fill(alertList, alertTable(status.alerts));
    [shownAlerts, alertCard.hidden] = [alerts, status.alerts.length === 0];
    const queues = JSON.stringify(rows ?? null);
    if (queues !== shownQueues)
      fill(
        queueList,
        rows ? queueTable(rows, afterAct) : empty('The queues cannot be read while the journal is down.'),
      );
    shownQueues = queues;
    await traffic.refresh(isJournalUp, signal);
    return status;
  };
  const afterAct = (): Promise<void> => refresh().then(() => undefined, notifyOfFailure);
  const showUnknown = (): void => fill(tiles, tile('State', 'Unknown', 'bad', 'The figures below may be out of date'));
  const { name, version } = await refresh();
  const refreshIfSeen = async (signal: AbortSignal): Promise<void> => {
    if (!document.hidden) await refresh(signal);
  };
  void visit.freshness.keep(refreshIfSeen, visit.left, showUnknown);

  return [
    heading('Health', `${name} ${version}`),
    indexing,
    tiles,
    alertCard,
    card('Queues', queueList),
    traffic.content,
    listenerCard,
  ];
};

function tile(title: string, value: Content, tone: Tone | undefined, note: Content): HTMLElement {
  return element(
    'div',
    { class: 'card' },
    element('span', { class: 'muted' }, title),
    element('strong', { class: tone }, value),
    element('div', { class: 'muted' }, note),
  );
}

function serviceTiles({ journal, database, broker, quorumLost, issuer }: StatusView): Content {
  return [
    journal === 'up'
      ? tile('Journal', 'Up', 'good', database === 'sqlite' ? 'SQLite' : 'PostgreSQL')
      : tile('Journal', 'Down', 'bad', 'Senders get 503'),
    tile('Broker', ...(quorumLost ? NO_QUORUM : BROKER[broker])),
    issuer !== 'none' && tile('Token issuer', ...ISSUER[issuer]),
  ];
}

function queueTiles(rows: Row[]): Content {
  const total = {
    notDone: sum(rows.map(({ notDone }) => notDone)),
    isAtLeast: rows.some(({ isAtLeast }) => isAtLeast),
  };
  const dead = sum(rows.map(({ queue }) => queue.dead));
  const oldest = Math.max(0, ...rows.map(({ oldestSeconds }) => oldestSeconds ?? 0));
  const troubled = rows.filter(({ troubles }) => troubles.length > 0);
  const isBad = troubled.some(({ troubles }) => troubles.some(({ tone }) => tone === 'bad'));
  const notes = [
    total.notDone > 0 && `The oldest for ${total.isAtLeast ? 'at least ' : ''}${age(oldest)}`,
    troubled.length > 0 && counted(troubled.length, 'queue needs a look', 'queues need a look'),
  ].filter((note) => note !== false);
  return [
    tile(
      'Not done',
      notDoneOf(total),
      isBad ? 'bad' : troubled.length > 0 ? 'warn' : undefined,
      notes.length > 0 ? notes.map((note) => paragraph(note)) : 'Nothing waits',
    ),
    dead > 0
      ? tile('Dead letters', dead, 'bad', link('Look into them', '/dead'))
      : tile('Dead letters', 0, undefined, 'Nothing to put right'),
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
