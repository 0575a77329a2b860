// A crash costs a try for every delivery in hand, so those that keep coming back are tried alone.
import { UnsettledPatients } from '../ordering.js';
import { isOrdered, maxAttemptsOf, patientKeysOf, type Received } from './received.js';

const MAX_REMEMBERED = 10_000;

/** With one try in all, no delivery ever comes back, and there is nothing to tell apart. */
export function isLastTry(received: Received): boolean {
  return received.attempt > 1 && received.attempt >= (maxAttemptsOf(received) ?? Infinity);
}

/** The first crash is put down to chance, if there are tries to spare. */
function firstTryAlone(received: Received): number {
  return (maxAttemptsOf(received) ?? 0) >= 5 ? 3 : 2;
}

/** Knows which deliveries may have killed a process. */
export class Suspects {
  /** The try that this process last saw of each, and outlived. */
  readonly #outlived = new Map<string, number>();

  includes(received: Received): boolean {
    const { id, attempt } = received;
    return attempt >= firstTryAlone(received) && this.#outlived.get(id) !== attempt - 1;
  }

  /** For a delivery that comes back for a known cause: its handler threw, or the connection was lost. */
  clear({ id, attempt }: Received): void {
    this.#outlived.delete(id);
    this.#outlived.set(id, attempt);
    const [oldest = ''] = this.#outlived.keys();
    if (this.#outlived.size > MAX_REMEMBERED) this.#outlived.delete(oldest);
  }

  /**
   * Whether it is to be the only delivery in hand. Over RabbitMQ one that comes back alone goes behind the others that
   * came back. On an ordered queue they therefore stay together until their last try, after which nothing comes back.
   */
  includesOverAmqp(received: Received): boolean {
    return isOrdered(received) ? isLastTry(received) : this.includes(received);
  }

  /** Orders what has come back to an ordered queue so that a further crash costs least. Related ones keep their order. */
  safestOrder<Item extends { received: Received }>(oldestFirst: readonly Item[]): Item[] {
    const [urgent, others] = withRelated(oldestFirst.toReversed(), isLastTry);
    // A crash now is the end of all with no try left, so the likeliest cause goes last among those.
    if (urgent.length > 0) return [...this.#likeliestLast(urgent.reverse(), 1), ...others.reverse()];
    const oldest = oldestFirst[0]?.received;
    return this.#likeliestLast(oldestFirst, oldest === undefined ? 0 : countToPutLast(oldest));
  }

  #likeliestLast<Item extends { received: Received }>(oldestFirst: readonly Item[], count: number): Item[] {
    const likeliest = oldestFirst.find(({ received }) => this.includes(received))?.received;
    if (count <= 0 || likeliest === undefined) return [...oldestFirst];
    const [last, rest] = withRelated(oldestFirst, (received) => received === likeliest);
    return [...this.#likeliestLast(rest, count - 1), ...last];
  }
}

/**
 * After a crash among deliveries that ran one at a time, the oldest is the likely cause. It goes last, so that the others
 * are settled before they lose more tries. Each further crash puts one more just before it. Lost connections look the same, so
 * for the second half of its tries the oldest goes first again.
 */
function countToPutLast(oldest: Received): number {
  const crashes = oldest.attempt - firstTryAlone(oldest);
  const triesLeft = (maxAttemptsOf(oldest) ?? 0) - oldest.attempt;
  return crashes <= triesLeft + 1 ? crashes : 0;
}

/** Parts those that are chosen, with all further ones that are related to them, from the rest. */
function withRelated<Item extends { received: Received }>(
  items: readonly Item[],
  isChosen: (received: Received) => boolean,
): [chosen: Item[], rest: Item[]] {
  const [chosen, rest]: [Item[], Item[]] = [[], []];
  const earlier = new UnsettledPatients();
  for (const item of items) {
    const { received } = item;
    const keys = patientKeysOf(received);
    const belongs = earlier.areRelatedTo(keys) || isChosen(received);
    if (belongs) earlier.add(keys);
    (belongs ? chosen : rest).push(item);
  }
  return [chosen, rest];
}
