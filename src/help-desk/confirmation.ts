// A dry run gives a preview. An act that carries it takes nothing that the dry run did not count.
import type { Counted, PreviewedAction } from '../journal/help-desk/dry-runs.js';
import type { Journal } from '../journal/journal.js';

export interface Confirmation {
  isDryRun: boolean;
  /** What the dry run of the given preview counted. */
  confirmed?: Counted;
}

/** Stores what a dry run counted, and gives its preview. Nothing after a real act. */
export async function keepIfDryRun(
  journal: Journal,
  action: PreviewedAction,
  { isDryRun }: Confirmation,
  counted: Counted,
): Promise<string | undefined> {
  return isDryRun ? journal.dryRuns.keep(action, counted) : undefined;
}
