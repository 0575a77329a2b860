// Notices a client from which no new message has been accepted for longer than its limit.
import type { Senders, SilenceRecord } from '../journal/messages/senders.js';
import type { ClientSilence } from './metrics.js';
import type { Monitor } from './monitor.js';

export interface SilenceLimit {
  name: string;
  maxSilenceSeconds?: number;
}

export interface Silence extends SilenceRecord, ClientSilence {
  since: number;
  isSilent: boolean;
}

/** One for each client that has a limit. */
export async function silencesOf(
  senders: Senders,
  clients: readonly SilenceLimit[],
  now = Date.now(),
): Promise<Silence[]> {
  const limits = new Map<string, number>();
  for (const { name, maxSilenceSeconds } of clients)
    if (maxSilenceSeconds !== undefined) limits.set(name, maxSilenceSeconds);
  if (limits.size === 0) return [];
  return (await senders.silencesOf([...limits.keys()])).map((record) => {
    const since = record.lastAcceptedAt ?? record.watchedSince ?? now;
    // Another gateway's clock may be ahead.
    const silenceSeconds = Math.max(0, now - since) / 1000;
    const maxSilenceSeconds = limits.get(record.client) ?? Infinity;
    return { ...record, since, silenceSeconds, maxSilenceSeconds, isSilent: silenceSeconds > maxSilenceSeconds };
  });
}

/** Logs the start and the end of each silence once, however many gateways share the journal. */
export async function logSilences(
  senders: Senders,
  clients: readonly SilenceLimit[],
  monitor: Pick<Monitor, 'log'>,
  now = Date.now(),
): Promise<void> {
  for (const silence of await silencesOf(senders, clients, now)) {
    const { client, since, reportedSince, maxSilenceSeconds } = silence;
    if (silence.watchedSince === null) await senders.watch(client, now);
    if (reportedSince === null) {
      if (silence.isSilent && (await senders.markReported(silence, since)))
        monitor.log('warn', 'client silent', { client, since: new Date(since).toISOString(), maxSilenceSeconds });
    } else if (since !== reportedSince && (await senders.markReported(silence, null))) {
      // Only a message ends it, and not a longer limit: gateways whose limits differ would undo each other's marks.
      monitor.log('info', 'client heard', { client, since: new Date(reportedSince).toISOString() });
    }
  }
}
