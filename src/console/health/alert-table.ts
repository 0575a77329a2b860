import type { StatusView } from '../../http/routes/views.js';
import { badge, link, paragraph, table } from '../dom.js';
import { time } from '../wording.js';

export function alertTable(alerts: StatusView['alerts']): HTMLElement {
  return table(
    'Alerts that are firing',
    [
      {
        title: 'Alert',
        kind: 'wrap',
        cell: ({ alert, subject }) => [badge(alert.replace(/^FhirGateway/, ''), 'bad'), ' ', subject],
      },
      {
        title: 'What is wrong',
        kind: 'wrap',
        cell: ({ summary, detail, page }) => [
          page === '/' ? summary : link(summary, page),
          detail !== '' && paragraph(detail, 'muted'),
        ],
      },
      { title: 'Since', cell: ({ since }) => time(since) },
    ],
    alerts,
    ({ alert, subject }) => `${alert} ${subject}`,
  );
}
