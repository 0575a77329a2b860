// In which order the deliveries run that have come back to a single-active queue.
import { UnsettledPatients } from '../../../ordering.js';
import { maxAttemptsOf, patientKeysOf, type Received } from '../../received.js';
import { firstTryAlone, isLastTry, type Suspects } from '../../suspects.js';

/** Orders what has come back to an ordered queue so that a further crash costs least. Related ones keep their order. */
export function safestOrder<Item extends { received: Received }>(
  suspects: Suspects,
  oldestFirst: readonly Item[],
): Item[] {
  const [urgent, others] = withRelated(oldestFirst.toReversed(), isLastTry);
  // A crash now is the end of all with no try left, so the likeliest cause goes last among those.
  if (urgent.length > 0) return [...likeliestLast(suspects, urgent.reverse(), 1), ...others.reverse()];
  const oldest = oldestFirst[0]?.received;
  return likeliestLast(suspects, oldestFirst, oldest === undefined ? 0 : countToPutLast(oldest));
}

function likeliestLast<Item extends { received: Received }>(
  suspects: Suspects,
  oldestFirst: readonly Item[],
  count: number,
): Item[] {
  const likeliest = oldestFirst.find(({ received }) => suspects.includes(received))?.received;
  if (count <= 0 || likeliest === undefined) return [...oldestFirst];
  const [last, rest] = withRelated(oldestFirst, (received) => received === likeliest);
  return [...likeliestLast(suspects, rest, count - 1), ...last];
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
