// Which of the deliveries in hand may run. It outlives connections, as a handler does.
import { UnsettledPatients } from '../ordering.js';
import { isOrdered, patientKeysOf, type Received } from './received.js';

/** How long a delivery that is to run alone waits for a handler that may have hung, and how long others wait for it. */
export const ALONE_MS = 10_000;

export interface Slot {
  /** Aborts when the handler is not to be called again. */
  readonly ended: AbortSignal;
  /** When the handler's present call began. */
  calledAt?: number;
  /** Waits out an outage. From now on nothing related overtakes, even on a queue that is not ordered. */
  stall(wait: () => Promise<unknown>): Promise<void>;
}

export interface Conditions {
  isAlone: boolean;
  /** Nothing later starts before it is settled, however long that takes. */
  holdsBackAll?: boolean;
  ended: AbortSignal;
}

/** A delivery that runs, or waits to. */
interface Entry extends Conditions {
  id: string;
  keys: string[];
  /** Whether later deliveries for its patients wait for it. */
  holdsBack: boolean;
  startedAt?: number;
  /** Lets it go on, while it waits. */
  wake?: () => void;
}

export class HandlerScheduler {
  /** Oldest first. */
  readonly #entries = new Set<Entry>();
  readonly #running = new Set<Entry>();
  readonly #watched = new WeakSet<AbortSignal>();
  #timer?: NodeJS.Timeout;

  constructor(private readonly concurrency: number) {}

  /** Runs `work` when the delivery's turn comes, or as soon as `ended` aborts, so that it can give the delivery back. */
  async run<Result>(
    received: Received,
    conditions: Conditions,
    work: (slot: Slot) => Promise<Result>,
  ): Promise<Result> {
    const { ended } = conditions;
    const keys = patientKeysOf(received);
    const entry: Entry = { id: received.id, keys, holdsBack: isOrdered(received), ...conditions };
    if (!this.#watched.has(ended)) ended.addEventListener('abort', () => this.#wakeEnded());
    this.#watched.add(ended);
    this.#entries.add(entry);
    const stall: Slot['stall'] = async (wait) => {
      entry.holdsBack = true;
      await wait();
      await this.#wait(entry);
    };
    try {
      await this.#wait(entry);
      return await work({ ended, stall });
    } finally {
      this.#entries.delete(entry);
      this.#running.delete(entry);
      this.#advance();
    }
  }

  async #wait(entry: Entry): Promise<void> {
    if (entry.ended.aborted) return;
    await new Promise<void>((resolve) => {
      entry.wake = resolve;
      this.#advance();
    });
  }

  #wakeEnded(): void {
    for (const entry of this.#entries) if (entry.ended.aborted) wake(entry);
  }

  #advance(): void {
    clearTimeout(this.#timer);
    const earlier = new EntriesAhead();
    let isClosed = false;
    let runningToSee = this.#running.size;
    for (const entry of this.#entries) {
      if (this.#running.has(entry)) {
        runningToSee--;
        // After an outage it goes behind what is earlier, unless that is yet to start and may need its slot.
        if (entry.wake !== undefined && !this.#hasRunningBefore(entry)) wake(entry);
      } else if (isClosed || this.#running.size >= this.concurrency) {
        if (runningToSee === 0) return;
      } else if (entry.wake !== undefined && !earlier.holdBack(entry)) {
        isClosed = this.#mustWaitToRunAlone(entry);
        if (!isClosed) {
          entry.startedAt = Date.now();
          this.#running.add(entry);
          wake(entry);
        }
      }
      isClosed ||= entry.holdsBackAll === true && !entry.ended.aborted;
      earlier.add(entry);
    }
  }

  #hasRunningBefore(entry: Entry): boolean {
    const earlier = new EntriesAhead();
    for (const other of this.#running) {
      if (other === entry) break;
      earlier.add(other);
    }
    return earlier.holdBack(entry);
  }

  #mustWaitToRunAlone({ isAlone }: Entry): boolean {
    let latest = 0;
    for (const other of this.#running) if (isAlone || other.isAlone) latest = Math.max(latest, other.startedAt ?? 0);
    const leftMs = latest + ALONE_MS - Date.now();
    if (leftMs > 0) this.#timer = setTimeout(() => this.#advance(), leftMs).unref();
    return leftMs > 0;
  }
}

/** An entry waits for an earlier copy of itself, and for the related entries that hold back. */
class EntriesAhead {
  readonly #ids = new Set<string>();
  readonly #patients = new UnsettledPatients();

  add({ id, keys, holdsBack }: Entry): void {
    if (id !== '') this.#ids.add(id);
    if (holdsBack) this.#patients.add(keys);
  }

  holdBack({ id, keys }: Entry): boolean {
    return this.#ids.has(id) || this.#patients.areRelatedTo(keys);
  }
}

function wake(entry: Entry): void {
  entry.wake?.();
  entry.wake = undefined;
}
