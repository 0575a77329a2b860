// When an alert begins and ends. A condition holds while any gateway on the journal sees it.
import type { AlertRecord } from '../journal/alerts.js';
import type { Sighting } from './conditions.js';

export interface Seen extends Sighting {
  alert: string;
  forMs: number;
}

export interface Look {
  seen: readonly Seen[];
  now: number;
  /** Since when this gateway has looked with no break. Of the time before, it cannot say that a condition was gone. */
  watchingSince: number;
}

/** How long a condition must be gone. An alert that keeps coming back stays for longer each time, and so falls silent. */
const QUIET_MS = [30_000, 120_000, 480_000, 1_800_000];
const FORGOTTEN_MS = 3_600_000;
/** A target that has not heard of an alert's end by then has probably left the configuration. */
const UNTOLD_MS = 86_400_000;

export function recordsAfter(records: readonly AlertRecord[], look: Look): AlertRecord[] {
  const isOf = (record: AlertRecord, seen: Seen): boolean =>
    record.alert === seen.alert && record.subject === seen.subject;
  const fresh = look.seen
    .filter((seen) => seen.isUnknown !== true && !records.some((record) => isOf(record, seen)))
    .map(({ alert, subject }): AlertRecord => {
      return {
        alert,
        subject,
        state: 'cleared',
        changedAt: 0,
        heldSince: 0,
        seenAt: 0,
        episodes: 0,
        detail: '',
        told: [],
      };
    });
  return [...records, ...fresh].flatMap((record) => {
    const seen = look.seen.find((own) => isOf(record, own));
    if (seen === undefined || (seen.isUnknown === true && record.state !== 'firing')) return afterAbsence(record, look);
    return seen.isUnknown === true ? { ...record, seenAt: look.now } : afterSighting(record, seen, look);
  });
}

function afterSighting(record: AlertRecord, { forMs, detail = '' }: Seen, { now, watchingSince }: Look): AlertRecord {
  const seen = { ...record, seenAt: now, detail };
  if (record.state === 'firing') return seen;
  // Looks that come slowly are no break, as the trouble itself may be what slows them.
  const isNew = record.heldSince === 0 || watchingSince - record.seenAt >= quietMsOf(0);
  const heldSince = isNew ? now : record.heldSince;
  if (now - heldSince < forMs) return { ...seen, heldSince };
  return { ...seen, heldSince, state: 'firing', changedAt: now, episodes: record.episodes + 1 };
}

function afterAbsence(record: AlertRecord, { now, watchingSince }: Look): AlertRecord | [] {
  const { state, seenAt, changedAt, episodes, told } = record;
  if (state === 'firing') {
    const isOver = now - Math.max(seenAt, watchingSince) >= quietMsOf(episodes - 1);
    return isOver ? { ...record, state: 'cleared', changedAt: now, heldSince: 0 } : record;
  }
  if (now - seenAt < quietMsOf(0)) return record;
  const isOfUse = now - changedAt < (told.length > 0 ? UNTOLD_MS : FORGOTTEN_MS);
  return isOfUse ? { ...record, heldSince: 0 } : [];
}

function quietMsOf(earlierEpisodes: number): number {
  return QUIET_MS[Math.min(earlierEpisodes, QUIET_MS.length - 1)] ?? 0;
}
