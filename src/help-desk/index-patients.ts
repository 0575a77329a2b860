// Finds the patients of the messages from before an upgrade.
import { pause } from '../async/timing.js';
import type { EntriesOf } from '../journal/help-desk/patient-indexing.js';
import { storedContentsOf, type ContentsDependencies } from './stored-contents.js';

/** `onFault` is told of a message that cannot be read. */
export async function indexPatients(
  dependencies: ContentsDependencies,
  signal: AbortSignal,
  onFault: (journalId: string, error: unknown) => void,
): Promise<void> {
  const entriesOf: EntriesOf = (message) =>
    indexer(dependencies)(message).catch((error: unknown) => {
      if (signal.aborted) throw error;
      // One message must not keep all earlier ones out of the index.
      onFault(message.id, error);
      return [];
    });
  const { patientIndexing } = dependencies.journal;
  // It rests as long as it has worked, to leave the machine to the senders.
  for (let started = performance.now(); await patientIndexing.step(entriesOf); started = performance.now())
    if (!(await pause(performance.now() - started, signal))) return;
}

export function indexer(dependencies: ContentsDependencies): EntriesOf {
  const { patientKeys } = dependencies.journal;
  return async (message) => {
    const { identifiers, patients, inReply } = await storedContentsOf(dependencies, message);
    const hasMerge = patients.some(({ merged = [] }) => merged.length > 0);
    const ofReply = inReply.flatMap((person) => person.identifiers);
    return [
      ...patientKeys.entriesOf(identifiers, { hasMerge }),
      ...patientKeys.entriesOf(ofReply, { isOfReply: true }),
    ];
  };
}
