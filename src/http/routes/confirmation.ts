// The options and answers that replay, discard, reprocess and erase share.
import { z } from 'zod';
import type { Confirmation } from '../../help-desk/confirmation.js';
import type { PreviewedAction } from '../../journal/help-desk/dry-runs.js';
import { refusal, type Refusal } from '../endpoint.js';
import { flag } from '../parameters.js';
import type { Services } from '../services.js';

export const confirmationOptions = {
  dryRun: flag.default(false),
  preview: z
    .string()
    .regex(/^[\w,-]+$/, 'must be the preview that a dry run gave')
    .optional()
    .describe('From a dry run. Nothing is taken that it did not count, or that has been overtaken since'),
};

export const UNKNOWN_PREVIEW = 'The preview has expired, or is of another action; nothing was done';

export async function confirmationOf(
  { journal }: Services,
  action: PreviewedAction,
  { dryRun: isDryRun, preview }: { dryRun: boolean; preview?: string },
): Promise<Confirmation | Refusal> {
  if (preview === undefined) return { isDryRun };
  const confirmed = await journal.dryRuns.read(action, preview);
  if (confirmed !== undefined) return { isDryRun, confirmed };
  return refusal(
    409,
    'conflict',
    `Nothing was done: this preview has expired, or is not from a dry run of ${action}. Start again`,
  );
}
