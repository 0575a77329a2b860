import { retryAfterMs, within } from '../async/timing.js';
import { failureText } from '../outbound/failure-text.js';
import { HttpClient } from '../outbound/http-client.js';
import { WEBHOOK_BODIES, type Notice } from './notice.js';
import type { AlertTarget, EmailTarget, WebhookTarget } from './targets.js';

export interface Sending {
  isSent: boolean;
  /** A mail can be sent, and yet be refused for some of its addresses. */
  problem?: string;
  retryAfterMs?: number;
}

const TIMEOUT_MS = 30_000;
/** A mail server may scan a mail before it answers, and one that is not waited for is sent twice. */
const MAIL_TIMEOUT_MS = 120_000;

export function sendNotice(target: AlertTarget, notice: Notice): Promise<Sending> {
  return target.format === 'email' ? mail(target, notice) : post(target, notice);
}

async function post({ format, url, access }: WebhookTarget, notice: Notice): Promise<Sending> {
  const body = Buffer.from(JSON.stringify(WEBHOOK_BODIES[format](notice)));
  const headers = { 'content-type': 'application/json; charset=utf-8' };
  const request = { method: 'POST', url: new URL(url), headers, body, maxAnswerBytes: 1024 } as const;
  const answer = await new HttpClient(access).exchange(request, { timeoutMs: TIMEOUT_MS });
  if (answer.kind !== 'answered') return { isSent: false, problem: answer.summary };
  if (answer.status < 300) return { isSent: true };
  return { isSent: false, problem: answer.summary, retryAfterMs: retryAfterMs(answer.headers['retry-after']) };
}

async function mail({ smtpUrl, from, to, ca, requiresTls }: EmailTarget, notice: Notice): Promise<Sending> {
  try {
    const { createTransport } = await import('nodemailer');
    const transport = createTransport({
      url: smtpUrl,
      ...(requiresTls && { requireTLS: true }),
      ...(ca !== undefined && { tls: { ca } }),
      dnsTimeout: TIMEOUT_MS,
      connectionTimeout: TIMEOUT_MS,
      greetingTimeout: TIMEOUT_MS,
      socketTimeout: MAIL_TIMEOUT_MS,
    });
    const text = `${notice.text}\n\n${notice.link}\n\nSince ${new Date(notice.at).toISOString().slice(0, 19).replace('T', ' ')} UTC\n`;
    // RFC 3834: no out-of-office reply is to answer it.
    const sending = transport.sendMail({
      from,
      to,
      subject: notice.title,
      text,
      headers: { 'Auto-Submitted': 'auto-generated' },
    });
    const { rejected } = await within(2 * MAIL_TIMEOUT_MS, 'The mail was not taken', sending);
    return { isSent: true, problem: rejected.length > 0 ? `The server refused ${rejected.join(', ')}` : undefined };
  } catch (error) {
    return { isSent: false, problem: failureText(error) };
  }
}
