import { pause } from '../async/timing.js';
import type { Journal } from '../journal/journal.js';
import type { MessageRecord } from '../journal/records.js';
import { MESSAGE_BLOB } from '../messaging/assessment/payloads.js';
import { channelNearest, type Channel } from '../messaging/channel.js';
import type { AssessmentScheduler } from '../messaging/workers/scheduler.js';

export interface IndexingDependencies {
  journal: Journal;
  channels: readonly Channel[];
  scheduler: AssessmentScheduler;
}

/** Finds the patients of the messages from before an upgrade. `onFault` is told of a message that cannot be read. */
export async function indexPatients(
  { journal, channels, scheduler }: IndexingDependencies,
  signal: AbortSignal,
  onFault: (journalId: string, error: unknown) => void,
): Promise<void> {
  const keysOf = async (message: MessageRecord): Promise<string[]> => {
    const channel = channelNearest(channels, message);
    const body = await journal.messages.blob(message.id, MESSAGE_BLOB);
    if (channel === undefined || body === undefined) return [];
    try {
      return journal.patientKeys.of((await scheduler.assess(channel, body, {})).patientIdentifiers);
    } catch (error) {
      if (signal.aborted) throw error;
      // One message must not keep all earlier ones out of the index.
      onFault(message.id, error);
      return [];
    } finally {
      await new Promise(setImmediate);
    }
  };
  // It rests as long as it has worked, to leave the machine to the senders.
  for (let started = performance.now(); await journal.patientIndexing.step(keysOf); started = performance.now())
    if (!(await pause(performance.now() - started, signal))) return;
}
