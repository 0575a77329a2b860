import type { ReplayView } from '../http/routes/views.js';
import { clientOf, type Remote } from './remote.js';
import { FAILED, plural, report, type Formatted } from './terminal.js';

export interface ReplayOptions extends Remote, Formatted {
  delivery?: string;
  queue?: string;
  event?: string;
  state?: string;
  since?: string;
  until?: string;
  all?: boolean;
  dryRun?: boolean;
}

export async function replay(journalId: string | undefined, options: ReplayOptions): Promise<void> {
  const { delivery: id, queue, event, state, since, until, dryRun } = options;
  if ((journalId ?? id ?? queue ?? event ?? state ?? since ?? until ?? options.all ?? dryRun) === undefined) {
    throw new Error(
      "Say what to replay: a message's id in the journal, --delivery, --queue, --event, --since, or --all dead letters",
    );
  }
  if (journalId !== undefined && (id ?? event ?? since ?? until) !== undefined)
    throw new Error("With a message's id, only --queue, --state and --dry-run apply");
  const path = journalId === undefined ? '/api/replay' : `/api/messages/${encodeURIComponent(journalId)}/replay`;
  const body = JSON.stringify({ id, queue, event, state, since, until, dryRun });
  const result = JSON.parse(
    await clientOf(options).call(path, { method: 'POST', body, headers: { 'content-type': 'application/json' } }),
  ) as ReplayView;
  const lines = Object.entries(result.queues).map(([name, count]) => `  ${name}: ${count}`);
  const headline = `${result.dryRun ? 'Would replay' : 'Replayed'} ${plural(result.replayed, 'delivery')}`;
  report(options, result, [headline, ...lines].join('\n'));
  if (result.replayed === 0) process.exitCode = FAILED;
}
