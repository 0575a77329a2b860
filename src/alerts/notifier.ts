// Brings each target up to date. There is no queue of notices, so a target that was away gets no backlog of old ones.
import { backOff } from '../async/timing.js';
import type { AlertChange, AlertRecord } from '../journal/alerts.js';
import type { Monitor } from '../observability/monitor.js';
import { noticeOf, type Speaker } from './notice.js';
import { sendNotice } from './send-notice.js';
import type { AlertTarget } from './targets.js';

/** The journal's records, or those that must do without it. */
export interface AlertStore {
  list(): Promise<AlertRecord[]>;
  update(change: AlertChange): Promise<AlertRecord[]>;
}

const FIRST_DELAY_MS = 10_000;
const MAX_DELAY_MS = 600_000;

export class Notifier {
  /** By the id of a target that has failed. */
  readonly #setbacks = new Map<string, { failures: number; dueAt: number }>();

  constructor(
    private readonly store: AlertStore,
    private readonly monitor: Pick<Monitor, 'log'>,
  ) {}

  async hasNews(targets: readonly AlertTarget[]): Promise<boolean> {
    const records = targets.length === 0 ? [] : await this.store.list();
    return targets.some((target) => this.#newsFor(target, records).length > 0);
  }

  async tell(targets: readonly AlertTarget[], speaker: Speaker, signal: AbortSignal): Promise<void> {
    const records = await this.store.list();
    const tellings = targets.map(async (target) => {
      for (const record of this.#newsFor(target, records))
        if (signal.aborted || !(await this.#tellOne(target, record, speaker))) return;
    });
    // All must have ended before another gateway may begin.
    for (const result of await Promise.allSettled(tellings)) if (result.status === 'rejected') throw result.reason;
  }

  #newsFor({ id }: AlertTarget, records: readonly AlertRecord[]): AlertRecord[] {
    if ((this.#setbacks.get(id)?.dueAt ?? 0) > Date.now()) return [];
    return records
      .filter(({ state, told }) => (state === 'firing') !== told.includes(id))
      .sort((one, other) => one.changedAt - other.changedAt);
  }

  async #tellOne(target: AlertTarget, record: AlertRecord, speaker: Speaker): Promise<boolean> {
    const { alert, subject, state } = record;
    const { id, name } = target;
    const { isSent, problem, retryAfterMs = 0 } = await sendNotice(target, noticeOf(record, speaker));
    if (problem !== undefined)
      this.monitor.log('error', 'notice failed', { alert, subject, target: name, reason: problem });
    const failures = (this.#setbacks.get(id)?.failures ?? 0) + 1;
    const delayMs = Math.max(backOff(failures, FIRST_DELAY_MS, MAX_DELAY_MS), Math.min(retryAfterMs, MAX_DELAY_MS));
    // Also until a notice that was sent is noted, or a journal that takes no writes would have it sent at every turn.
    this.#setbacks.set(id, { failures, dueAt: Date.now() + delayMs });
    if (!isSent) return false;
    this.monitor.log('info', 'notice sent', { alert, subject, state, target: name });
    await this.store.update((records) =>
      records.map((own) => {
        if (own.alert !== alert || own.subject !== subject) return own;
        const others = own.told.filter((told) => told !== id);
        return { ...own, told: state === 'firing' ? [...others, id] : others };
      }),
    );
    this.#setbacks.delete(id);
    return true;
  }
}
