import type { ReplayView } from '../../http/routes/views.js';
import { previewLines, type Confirmable } from './confirmation.js';
import { postJson, type Remote } from '../remote.js';
import { FAILED, plural, report, type Formatted } from '../terminal.js';

/** The options with which replay and discard choose deliveries. */
export interface DeliveryOptions extends Remote, Formatted, Confirmable {
  delivery?: string;
  queue?: string;
  event?: string;
  state?: string;
  since?: string;
  until?: string;
  all?: boolean;
}

export interface ReplayOptions extends DeliveryOptions {
  skipOvertaken?: boolean;
}

export async function replay(journalId: string | undefined, options: ReplayOptions): Promise<void> {
  const { delivery: id, queue, event, state, since, until, dryRun, preview, skipOvertaken } = options;
  if (
    (journalId ?? id ?? queue ?? event ?? state ?? since ?? until ?? options.all ?? dryRun ?? preview) === undefined
  ) {
    throw new Error(
      "Say what to replay: a message's id in the journal, --delivery, --queue, --event, --since, or --all dead letters",
    );
  }
  if (journalId !== undefined && (id ?? event ?? since ?? until) !== undefined)
    throw new Error("With a message's id, only --queue, --state, --skip-overtaken, --dry-run and --preview apply");
  const path = journalId === undefined ? '/api/replay' : `/api/messages/${encodeURIComponent(journalId)}/replay`;
  const selection = { id, queue, event, state, since, until, dryRun, preview, skipOvertaken };
  const result = await postJson<ReplayView>(options, path, selection);
  const lines = Object.entries(result.queues).map(([name, count]) => `  ${name}: ${count}`);
  const headline = `${result.dryRun ? 'Would replay' : 'Replayed'} ${plural(result.replayed, 'delivery')}`;
  lines.push(...overtakenLines(result));
  if (result.advice !== undefined) lines.push(result.advice);
  report(options, result, [headline, ...lines, ...previewLines(options, result, result.replayed)].join('\n'));
  if (result.replayed === 0) process.exitCode = FAILED;
}

function overtakenLines({ overtaken, skipped, dryRun }: ReplayView): string[] {
  const subject = (count: number): string =>
    `${plural(count, 'delivery')} that a later one for the same patient has overtaken`;
  const advice = dryRun
    ? 'add --skip-overtaken to leave them out'
    : 'check those records unless the consumer compares x-fhir-sequence';
  const lines: string[] = [];
  if (skipped > 0) lines.push(`${dryRun ? 'Would leave' : 'Left'} out ${subject(skipped)}`);
  if (overtaken > skipped)
    lines.push(`Warning: this includes ${subject(overtaken - skipped)}. Older data can then replace newer; ${advice}.`);
  return lines;
}
