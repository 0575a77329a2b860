import { EventEmitter } from 'node:events';
import { AlertRecords } from './alerts.js';
import { Audit } from './audit.js';
import { Backfill } from './help-desk/backfill.js';
import type { Claim, Database } from './drivers/database.js';
import { Deliveries } from './deliveries/deliveries.js';
import { DueDeliveries } from './deliveries/due.js';
import { Tracking } from './deliveries/tracking.js';
import { BodyCache } from './deliveries/body-cache.js';
import { BrokerMarks } from './deliveries/broker-marks.js';
import { LostDeadLetters } from './deliveries/lost-dead-letters.js';
import { DryRuns } from './help-desk/dry-runs.js';
import { Erasure } from './help-desk/erasure.js';
import { Intake } from './messages/intake.js';
import { Messages } from './messages/messages.js';
import { migrate } from './migrations.js';
import { Blobs, type EncryptionKey } from './blobs.js';
import { PatientIndexing } from './help-desk/patient-indexing.js';
import { PatientKeys } from './messages/patient-keys.js';
import { Queues } from './deliveries/queues.js';
import { Rejections } from './help-desk/rejections.js';
import { Responses } from './messages/responses.js';
import { Retention } from './retention.js';
import { Sessions } from './sessions.js';
import { Senders } from './messages/senders.js';
import { Statistics } from './messages/statistics.js';
import { Traffic } from './messages/traffic.js';

export type Notice = `queue ${string}` | `response ${string}` | 'overdue';

/** The durable record of messages and their deliveries: the same contract on SQLite and on PostgreSQL. */
export class Journal {
  readonly intake: Intake;
  readonly messages: Messages;
  readonly deliveries: Deliveries;
  readonly tracking: Tracking;
  readonly responses: Responses;
  readonly queues: Queues;
  readonly brokerMarks: BrokerMarks;
  readonly lostDeadLetters: LostDeadLetters;
  readonly audit: Audit;
  readonly retention: Retention;
  readonly rejections: Rejections;
  readonly erasure: Erasure;
  readonly dryRuns: DryRuns;
  readonly patientIndexing: PatientIndexing;
  readonly backfill: Backfill;
  readonly senders: Senders;
  readonly statistics: Statistics;
  readonly traffic: Traffic;
  readonly alerts: AlertRecords;
  readonly sessions: Sessions;
  readonly #notices = new EventEmitter().setMaxListeners(0);

  private constructor(
    private readonly database: Database,
    private readonly blobs: Blobs,
    readonly patientKeys: PatientKeys,
  ) {
    const bodyCache = new BodyCache();
    this.intake = new Intake(database, blobs, bodyCache);
    this.messages = new Messages(database, blobs);
    const due = new DueDeliveries(blobs, bodyCache);
    this.deliveries = new Deliveries(database, blobs, due);
    this.tracking = new Tracking(database, blobs, due);
    this.responses = new Responses(database, blobs);
    this.queues = new Queues(database);
    this.brokerMarks = new BrokerMarks(database);
    this.lostDeadLetters = new LostDeadLetters(database);
    this.audit = new Audit(database);
    this.retention = new Retention(database, blobs);
    this.rejections = new Rejections(database);
    this.erasure = new Erasure(database, blobs);
    this.dryRuns = new DryRuns(database);
    this.patientIndexing = new PatientIndexing(database);
    this.backfill = new Backfill(database, blobs);
    this.senders = new Senders(database);
    this.statistics = new Statistics(database);
    this.traffic = new Traffic(database);
    this.alerts = new AlertRecords(database);
    this.sessions = new Sessions(database);
    database.onNotice((notice) => this.#notices.emit(notice));
  }

  /** Takes over the database, and closes it if the journal cannot be opened. */
  static async open(database: Database, keys: readonly EncryptionKey[] = []): Promise<Journal> {
    try {
      await migrate(database);
      const blobs = new Blobs(keys);
      await blobs.checkKeys(database);
      return new Journal(database, blobs, await PatientKeys.open(database, blobs));
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  get dialect(): Database['dialect'] {
    return this.database.dialect;
  }

  /**
   * Calls `look` until it finds something, the time is up or the signal aborts. It looks again at each notice, and once
   * a second besides, as a lease can run out and a notice from another gateway can be lost. `look` can ask for an
   * earlier turn, by giving `lookAgainAt` a time.
   */
  async watch<Found>(
    notice: Notice,
    timeoutMs: number,
    signal: AbortSignal,
    look: (lookAgainAt: (time: number) => void) => Promise<Found | undefined>,
  ): Promise<Found | undefined> {
    const deadline = Date.now() + timeoutMs;
    let wake = (): void => undefined;
    const listener = (): void => wake();
    this.#notices.on(notice, listener);
    signal.addEventListener('abort', listener);
    try {
      for (;;) {
        const woken = new Promise<void>((resolve) => (wake = resolve));
        let nextAt = Infinity;
        const found = await look((time) => (nextAt = time));
        const left = deadline - Date.now();
        if (found !== undefined || left <= 0 || signal.aborted) return found;
        const timer = setTimeout(wake, Math.min(left, 1000, Math.max(1, nextAt - Date.now())));
        await woken;
        clearTimeout(timer);
        if (signal.aborted as boolean) return undefined;
      }
    } finally {
      this.#notices.off(notice, listener);
      signal.removeEventListener('abort', listener);
    }
  }

  /** Refuses keys that do not open all stored data, or lack the one that encrypts at present. */
  async useKeys(keys: readonly EncryptionKey[]): Promise<void> {
    const [earlier] = this.blobs.keys;
    await this.blobs.useKeys(this.database, keys);
    // Moves the secret of the patient keys too, so that the earlier key can be retired.
    if (keys[0]?.id !== earlier?.id) await PatientKeys.open(this.database, this.blobs);
  }

  claim(job: string): Promise<Claim | undefined> {
    return this.database.claim(job);
  }

  /** Whether the journal answers, and took its latest write. If not, `onFault` is told why. */
  async isUp(onFault?: (error: unknown) => void): Promise<boolean> {
    try {
      if (this.intake.isWritable) await this.database.query('SELECT version FROM journal_format');
      else await this.intake.probe();
      return true;
    } catch (error) {
      onFault?.(error);
      return false;
    }
  }

  async close(): Promise<void> {
    await this.intake.idle();
    await this.database.close();
  }
}
