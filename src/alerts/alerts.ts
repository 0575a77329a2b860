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
const JOURNAL_ANSWER_MS = 20_000;
const STOP_MS = 5000;

export class Alerts {
  /** That the journal is down cannot be kept in it, so each gateway keeps and tells that by itself. */
  #own: AlertRecord[] = [];
  #shared: AlertRecord[] = [];
  readonly #ownStore: AlertStore = {
    list: () => Promise.resolve(this.#own),
    update: (change) => Promise.resolve((this.#own = change(this.#own))),
  };
  readonly #notifiers: Notifier[];
  readonly #refusedShares: RefusedShares;
  #watchingSince?: number;

  constructor(private readonly dependencies: AlertDependencies) {
    const { journal, monitor } = dependencies;
    this.#notifiers = [
      new Notifier(this.#ownStore, monitor, () => Promise.resolve({ release: () => Promise.resolve() })),
      new Notifier(journal.alerts, monitor, (target) => journal.claim(`notices ${target.id}`)),
    ];
    this.#refusedShares = new RefusedShares(monitor.metrics);
  }

  /** As of the latest look. */
  get firing(): AlertRecord[] {
    return [...this.#own, ...this.#shared].filter(({ state }) => state === 'firing');
  }

  async run(signal: AbortSignal): Promise<void> {
    const { monitor } = this.dependencies;
    const tellings = new Set<Promise<unknown>>();
    while (await pause(TURN_MS, signal)) {
      await this.look();
      // Not awaited, so that a target that hangs holds up nothing else.
      const telling: Promise<unknown> = this.tell(signal).finally(() => tellings.delete(telling));
      tellings.add(telling);
    }
    await within(STOP_MS, 'A notice was not taken', Promise.all(tellings)).catch((error: unknown) =>
      monitor.fault('alerts', error),
    );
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

  async tell(signal: AbortSignal): Promise<void> {
    const { monitor, targets, speaker } = this.dependencies;
    const tellings = this.#notifiers.flatMap((notifier) =>
      targets().map((target) => notifier.tell(target, speaker(), signal)),
    );
    await Promise.all(tellings.map((telling) => telling.catch((error: unknown) => monitor.fault('alerts', error))));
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
