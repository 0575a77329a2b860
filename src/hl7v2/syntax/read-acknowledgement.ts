import { readMessage } from './read-message.js';

export interface ReceivedAcknowledgement {
  code: string;
  /** Of the message that is answered. */
  controlId: string;
  errors: { code?: number; text: string }[];
}

/** Reads any receiver's answer, and leaves its warnings out. Gives nothing for bytes that have no MSA-1. */
export function readAcknowledgement(bytes: Uint8Array): ReceivedAcknowledgement | undefined {
  const { message } = readMessage(bytes, { fallback: 'windows-1252' });
  const verdict = message?.first('MSA');
  const code = verdict?.field(1).text();
  if (message === undefined || verdict === undefined || code === undefined) return undefined;
  const summary = verdict.field(3).text();
  const error = (number: string | undefined, text = summary ?? ''): ReceivedAcknowledgement['errors'][number] =>
    number !== undefined && /^\d+$/.test(number) ? { code: Number(number), text } : { text };

  const errors = message.all('ERR').flatMap((segment) => {
    if (['W', 'I'].includes(segment.field(4).text() ?? '')) return [];
    const coded = segment.field(3);
    const text = segment.field(8).text() ?? segment.field(7).text() ?? coded.text(2);
    if (text !== undefined || !coded.isEmpty) return [error(coded.text(), text)];
    return segment.repetitions(1).map((old) => error(old.text(4), old.text(4, 2)));
  });
  if (errors.length === 0 && summary !== undefined && !code.endsWith('A')) errors.push(error(verdict.field(6).text()));
  return { code, controlId: verdict.field(2).text() ?? '', errors };
}

export function isAccepting(code: string): boolean {
  return code === 'AA' || code === 'CA';
}
