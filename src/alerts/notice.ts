// What is said of an alert, in each format.
import type { AlertRecord } from '../journal/alerts.js';
import { CONDITIONS } from './conditions.js';
import type { WebhookTarget } from './targets.js';

export interface Notice {
  alert: string;
  state: AlertRecord['state'];
  subject: string;
  /** For a list of mails or a chat, where several gateways may speak. */
  title: string;
  /** Whole sentences. */
  text: string;
  link: string;
  at: number;
}

export interface Speaker {
  name: string;
  baseUrl: string;
}

export function pageOf({ alert, subject }: AlertRecord): string {
  return CONDITIONS[alert]?.page?.(subject) ?? '';
}

/** A later release may have left an alert that this one does not know. */
export function summaryOf({ alert }: AlertRecord): string {
  return CONDITIONS[alert]?.summary ?? alert;
}

export function noticeOf(record: AlertRecord, { name, baseUrl }: Speaker): Notice {
  const { alert, state, subject, detail, changedAt } = record;
  const about = subject === '' ? name : `${subject} on ${name}`;
  const text =
    state === 'firing'
      ? `${about}: ${summaryOf(record)}.${detail === '' ? '' : ` ${detail}.`}`
      : `${about}: This has ended. The alert was: ${summaryOf(record).replace(/;.*/, '')}.`;
  return {
    alert,
    state,
    subject: subject || name,
    title: `[${state}] ${alert}: ${about}`,
    text,
    link: `${baseUrl}/console#/${pageOf(record)}`,
    at: changedAt,
  };
}

export function testNotice({ name, baseUrl }: Speaker): Notice {
  const text = `${name}: This is a test of the alerts. Nothing is wrong.`;
  return {
    alert: 'FhirGatewayTest',
    state: 'firing',
    subject: name,
    title: `[test] Alerts of ${name}`,
    text,
    link: `${baseUrl}/console#/`,
    at: Date.now(),
  };
}

export const WEBHOOK_BODIES: Record<WebhookTarget['format'], (notice: Notice) => object> = {
  json: ({ alert, state, subject, text, link, at }) => ({
    alert,
    state,
    subject,
    text: `${text} ${link}`,
    at: new Date(at).toISOString(),
  }),
  slack: (notice) => ({
    text: `*${forSlack(notice.title)}*\n${forSlack(notice.text)}\n<${forSlack(notice.link)}|Open the console>`,
  }),
  teams: (notice) => ({
    type: 'message',
    attachments: [{ contentType: 'application/vnd.microsoft.card.adaptive', content: cardOf(notice) }],
  }),
};

function forSlack(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}

/** A TextRun, unlike a TextBlock, is not read as Markdown. */
function cardOf(notice: Notice): object {
  const paragraph = (run: object): object => ({ type: 'RichTextBlock', inlines: [{ type: 'TextRun', ...run }] });
  const color = notice.state === 'firing' ? 'Attention' : 'Good';
  return {
    type: 'AdaptiveCard',
    version: '1.2',
    body: [paragraph({ text: notice.title, weight: 'Bolder', color }), paragraph({ text: notice.text })],
    actions: [{ type: 'Action.OpenUrl', title: 'Open the console', url: notice.link }],
  };
}
