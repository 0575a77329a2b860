import type { ReplayView } from '../http/routes/views.js';
import { postJson, type Remote } from './remote.js';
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
  skipOvertaken?: boolean;
}

export async function replay(journalId: string | undefined, options: ReplayOptions): Promise<void> {
  const { delivery: id, queue, event, state, since, until, dryRun, skipOvertaken } = options;
  if ((journalId ?? id ?? queue ?? event ?? state ?? since ?? until ?? options.all ?? dryRun) === undefined) {
    throw new Error(
      "Say what to replay: a message's id in the journal, --delivery, --queue, --event, --since, or --all dead letters",
    );
  }
  if (journalId !== undefined && (id ?? event ?? since ?? until) !== undefined)
    throw new Error("With a message's id, only --queue, --state, --skip-overtaken and --dry-run apply");
  const path = journalId === undefined ? '/api/replay' : `/api/messages/${encodeURIComponent(journalId)}/replay`;
  const selection = { id, queue, event, state, since, until, dryRun, skipOvertaken };
  const result = await postJson<ReplayView>(options, path, selection);
  const lines = Object.entries(result.queues).map(([name, count]) => `  ${name}: ${count}`);
  const headline = `${result.dryRun ? 'Would replay' : 'Replayed'} ${plural(result.replayed, 'delivery')}`;
  if (result.overtaken > 0) lines.push(warningOf(result, skipOvertaken === true));
  if (result.advice !== undefined) lines.push(result.advice);
  report(options, result, [headline, ...lines].join('\n'));
  if (result.replayed === 0) process.exitCode = FAILED;
}

function warningOf({ overtaken, dryRun }: ReplayView, areSkipped: boolean): string {
  const subject = `${plural(overtaken, 'delivery')} that a later one for the same patient has overtaken`;
  if (areSkipped) return `${dryRun ? 'Would leave' : 'Left'} out ${subject}`;
  const advice = dryRun
    ? 'add --skip-overtaken to leave them out'
    : 'check those records unless the consumer compares x-fhir-sequence';
  return `Warning: this includes ${subject}. Older data can then replace newer; ${advice}.`;
}
