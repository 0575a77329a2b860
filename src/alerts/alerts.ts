// Looks for trouble, keeps each alert's course in the journal, and tells the targets.
import { pause, within } from '../async/timing.js';
import type { AlertRecord } from '../journal/alerts.js';
import type { Journal } from '../journal/journal.js';
import type { Monitor } from '../observability/monitor.js';
import { CONDITIONS, JOURNAL_DOWN, type Facts } from './conditions.js';
import { recordsAfter, type Look, type Seen } from './course.js';
import type { Speaker } from './notice.js';
import { Notifier, type AlertStore } from './notifier.js';
import { RefusedShares } from './refused-shares.js';
import type { AlertTarget } from './targets.js';

export interface AlertDependencies {
  journal: Journal;
  monitor: Monitor;
  /** Tells this gateway from the others on its journal. */
  instance: string;
  /** These three answer by the configuration that is in force. */
  targets: () => readonly AlertTarget[];
  speaker: () => Speaker;
  facts: () => Promise<Omit<Facts, 'refusedShares' | 'now'>>;
}

const TURN_MS = 5000;
/** With the turn, less than the time after which a condition counts as gone. */
const JOURNAL_ANSWER_MS = 20_000;

export class Alerts {
  /** That the journal is down cannot be kept in it, so each gateway keeps and tells that by itself. */
  #own: AlertRecord[] = [];
  #shared: AlertRecord[] = [];
  readonly #ownStore: AlertStore = {
    list: () => Promise.resolve(this.#own),
    update: (change) => Promise.resolve((this.#own = change(this.#own))),
  };
  readonly #notifiers: Record<'own' | 'shared', Notifier>;
  readonly #refusedShares: RefusedShares;
  #watchingSince?: number;

  constructor(private readonly dependencies: AlertDependencies) {
    const { journal, monitor } = dependencies;
    this.#notifiers = { own: new Notifier(this.#ownStore, monitor), shared: new Notifier(journal.alerts, monitor) };
    this.#refusedShares = new RefusedShares(monitor.metrics);
  }

  /** As of the latest look. */
  get firing(): AlertRecord[] {
    return [...this.#own, ...this.#shared].filter(({ state }) => state === 'firing');
  }

  /** Three loops, so that neither a target nor a journal that hangs holds up the rest. */
  async run(signal: AbortSignal): Promise<void> {
    const repeat = async (job: () => Promise<void>): Promise<void> => {
      while (await pause(TURN_MS, signal))
        await job().catch((error: unknown) => this.dependencies.monitor.fault('alerts', error));
    };
    await Promise.all([
      repeat(() => this.look()),
      repeat(() => this.tellOwn(signal)),
      repeat(() => this.tellShared(signal)),
    ]);
  }

  async look(): Promise<void> {
    const { journal, monitor, instance } = this.dependencies;
    const onFault = (error: unknown): false => {
      monitor.fault('alerts', error);
      return false;
    };
    const looking = journal.isUp(onFault).then((isUp) => isUp && this.#lookInJournal().then(() => true));
    const hasLooked = await within(JOURNAL_ANSWER_MS, 'No answer from the journal', looking).catch(onFault);
    if (!hasLooked) this.#watchingSince = undefined;
    const seen = hasLooked ? [] : [{ alert: JOURNAL_DOWN, subject: instance, forMs: forMsOf(JOURNAL_DOWN) }];
    await this.#advance(this.#ownStore, { seen, now: Date.now(), watchingSince: 0 });
  }

  async tellOwn(signal: AbortSignal): Promise<void> {
    const { targets, speaker } = this.dependencies;
    await this.#notifiers.own.tell(targets(), speaker(), signal);
  }

  async tellShared(signal: AbortSignal): Promise<void> {
    const { journal, targets, speaker } = this.dependencies;
    const claim = (await this.#notifiers.shared.hasNews(targets())) ? await journal.claim('notices') : undefined;
    if (claim === undefined) return;
    try {
      await this.#notifiers.shared.tell(targets(), speaker(), signal);
    } finally {
      await claim.release();
    }
  }

  async #lookInJournal(): Promise<void> {
    const known = await this.dependencies.facts();
    const now = Date.now();
    const facts = { ...known, refusedShares: await this.#refusedShares.at(now), now };
    const seen = Object.entries(CONDITIONS).flatMap(([alert, { sightingsIn }]) =>
      sightingsIn(facts).map((sighting): Seen => ({ ...sighting, alert, forMs: forMsOf(alert) })),
    );
    this.#watchingSince ??= now;
    this.#shared = await this.#advance(this.dependencies.journal.alerts, {
      seen,
      now,
      watchingSince: this.#watchingSince,
    });
  }

  /** Only the gateway that makes a change logs it. */
  async #advance(store: AlertStore, look: Look): Promise<AlertRecord[]> {
    const records = await store.update((before) => recordsAfter(before, look));
    for (const { alert, subject, state } of records.filter(({ changedAt }) => changedAt === look.now))
      this.dependencies.monitor.log(state === 'firing' ? 'warn' : 'info', 'alert', { alert, subject, state });
    return records;
  }
}

function forMsOf(alert: string): number {
  return (CONDITIONS[alert]?.forMinutes ?? 0) * 60_000;
}
