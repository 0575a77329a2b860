// Which of the deliveries in hand may run. It outlives connections, as a handler does.
import { Earlier, type Related } from './earlier.js';
import { isOrdered, patientKeysOf, type Received } from './received.js';

/** How long a delivery that is to run alone waits for a handler that may have hung, and how long others wait for it. */
export const ALONE_MS = 10_000;

export interface Turn {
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

interface Place extends Related, Conditions {
  startedAt?: number;
  /** Lets it go on, while it waits. */
  wake?: () => void;
}

export class Turns {
  /** Oldest first. */
  readonly #places = new Set<Place>();
  readonly #running = new Set<Place>();
  readonly #watched = new WeakSet<AbortSignal>();
  #timer?: NodeJS.Timeout;

  constructor(private readonly concurrency: number) {}

  /** Runs `work` when the delivery's turn comes, or as soon as `ended` aborts, so that it can give the delivery back. */
  async run(received: Received, conditions: Conditions, work: (turn: Turn) => Promise<void>): Promise<void> {
    const { ended } = conditions;
    const keys = patientKeysOf(received);
    const place: Place = { id: received.id, keys, holdsBack: isOrdered(received), ...conditions };
    if (!this.#watched.has(ended)) ended.addEventListener('abort', () => this.#wakeEnded());
    this.#watched.add(ended);
    this.#places.add(place);
    const stall: Turn['stall'] = async (wait) => {
      place.holdsBack = true;
      await wait();
      await this.#wait(place);
    };
    try {
      await this.#wait(place);
      await work({ ended, stall });
    } finally {
      this.#places.delete(place);
      this.#running.delete(place);
      this.#advance();
    }
  }

  async #wait(place: Place): Promise<void> {
    if (place.ended.aborted) return;
    await new Promise<void>((resolve) => {
      place.wake = resolve;
      this.#advance();
    });
  }

  #wakeEnded(): void {
    for (const place of this.#places) if (place.ended.aborted) wake(place);
  }

  #advance(): void {
    clearTimeout(this.#timer);
    const earlier = new Earlier();
    let isClosed = false;
    let runningToSee = this.#running.size;
    for (const place of this.#places) {
      if (this.#running.has(place)) {
        runningToSee--;
        // After an outage it goes behind what is earlier, unless that is yet to start and may need its place.
        if (place.wake !== undefined && !this.#hasRunningBefore(place)) wake(place);
      } else if (isClosed || this.#running.size >= this.concurrency) {
        if (runningToSee === 0) return;
      } else if (place.wake !== undefined && !earlier.holdBack(place)) {
        isClosed = this.#mustWaitForSolitude(place);
        if (!isClosed) {
          place.startedAt = Date.now();
          this.#running.add(place);
          wake(place);
        }
      }
      isClosed ||= place.holdsBackAll === true && !place.ended.aborted;
      earlier.add(place);
    }
  }

  #hasRunningBefore(place: Place): boolean {
    const earlier = new Earlier();
    for (const other of this.#running) {
      if (other === place) break;
      earlier.add(other);
    }
    return earlier.holdBack(place);
  }

  #mustWaitForSolitude({ isAlone }: Place): boolean {
    let latest = 0;
    for (const other of this.#running) if (isAlone || other.isAlone) latest = Math.max(latest, other.startedAt ?? 0);
    const leftMs = latest + ALONE_MS - Date.now();
    if (leftMs > 0) this.#timer = setTimeout(() => this.#advance(), leftMs).unref();
    return leftMs > 0;
  }
}

function wake(place: Place): void {
  place.wake?.();
  place.wake = undefined;
}
