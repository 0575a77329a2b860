// What replay, discard, reprocess and erase say of a preview.
import type { ReplayView } from '../../http/routes/views.js';

export interface Confirmable {
  dryRun?: boolean;
  preview?: string;
}

/** `taken` is how many the command takes, or would. */
export function previewLines(
  given: Confirmable,
  { preview, uncounted }: Pick<ReplayView, 'preview' | 'uncounted'>,
  taken: number,
): string[] {
  const lines: string[] = [];
  if (uncounted > 0) lines.push(`Left out ${uncounted} that came or changed after the dry run`);
  if (given.preview !== undefined && taken === 0)
    lines.push('Nothing that the dry run counted was taken. It may be done already, or the selection may differ');
  if (preview !== undefined && taken > 0)
    lines.push(`To do this and no more, repeat the command with --preview ${preview} in the place of --dry-run`);
  return lines;
}
