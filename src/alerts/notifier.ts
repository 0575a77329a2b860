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

interface Setback {
  failures: number;
  dueAt: number;
}

export class Notifier {
  /** These two are by the target's id. */
  readonly #setbacks = new Map<string, Setback>();
  readonly #busy = new Set<string>();

  constructor(
    private readonly store: AlertStore,
    private readonly monitor: Pick<Monitor, 'log'>,
    /** Gives nothing while another gateway is telling that target. */
    private readonly claim: (target: AlertTarget) => Promise<{ release(): Promise<void> } | undefined>,
  ) {}

  async tell(target: AlertTarget, speaker: Speaker, signal: AbortSignal): Promise<void> {
    if (this.#busy.has(target.id) || (this.#setbacks.get(target.id)?.dueAt ?? 0) > Date.now()) return;
    this.#busy.add(target.id);
    let claim;
    try {
      claim = (await this.#newsFor(target)).length > 0 ? await this.claim(target) : undefined;
      for (const record of claim === undefined ? [] : await this.#newsFor(target))
        if (signal.aborted || !(await this.#tellOne(target, record, speaker))) return;
    } finally {
      this.#busy.delete(target.id);
      await claim?.release();
    }
  }

  /** Oldest first. After each failure another comes first, as a target may get notices and fail to say so. */
  async #newsFor({ id }: AlertTarget): Promise<AlertRecord[]> {
    const news = (await this.store.list())
      .filter(({ state, told }) => (state === 'firing') !== told.includes(id))
      .sort((one, other) => one.changedAt - other.changedAt);
    const first = (this.#setbacks.get(id)?.failures ?? 0) % Math.max(1, news.length);
    return [...news.slice(first), ...news.slice(0, first)];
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
