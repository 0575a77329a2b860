// What replay, discard, reprocess and erase say of a preview.
import type { ReplayView } from '../http/routes/views.js';

export interface Confirmable {
  dryRun?: boolean;
  preview?: string;
}

/** `taken` is how many the command takes, or would. */
export function previewLines(
  { preview, uncounted }: Pick<ReplayView, 'preview' | 'uncounted'>,
  taken: number,
): string[] {
  const lines: string[] = [];
  if (uncounted > 0) lines.push(`Left alone ${uncounted} that the dry run of the preview did not count`);
  if (preview !== undefined && taken > 0)
    lines.push(`To do this and no more, repeat the command with --preview ${preview} in the place of --dry-run`);
  return lines;
}
