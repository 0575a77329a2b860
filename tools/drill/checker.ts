// Judges a drill from what its senders and its plain consumer saw. It shares no code with the gateway.
import type { Change } from './patient-model.js';

/** `throws` and `kills` fail on every try. `throws-until-replayed` stands for a fault that is mended before the replay. */
export type Poison = 'throws' | 'kills' | 'throws-until-replayed';

export interface Sent {
  id: string;
  /** The plain queue that should get it. A merge has none. */
  queue?: string;
  isValid: boolean;
  /** The digest of each Patient resource in it, by identifier. A plain queue should get the first. */
  patients: Record<string, string>;
  /** For a message in v2: what it says of each of those patients. */
  changes?: Record<string, Change>;
  /** For a message in v2: the digest of its text. */
  original?: string;
  poison?: Poison;
  /** Ticks of one counter for all senders: before the first try, and after the first answer that accepts it. */
  sentAt: number;
  acknowledgedAt?: number;
  /** The digests of all its 200 answers, or the codes of the acknowledgements that accept it. */
  responses: string[];
  /** Any statuses but 200 and 503, or the codes of the acknowledgements that refuse it for good. */
  refusals: (number | string)[];
}

export interface Arrived {
  queue: string;
  messageId: string;
  deliveryId: string;
  digest: string;
  /** RabbitMQ has given it out before, perhaps to a connection that had died. */
  isRedelivery: boolean;
}

/** For each promise, the ids of the messages for which it was broken. */
export type Breaches = Record<
  | 'lost'
  | 'refusedButDelivered'
  | 'wronglyJudged'
  | 'altered'
  | 'repeatedUnderAnotherId'
  | 'answeredDifferently'
  | 'outOfOrder',
  string[]
>;

export function check(sent: readonly Sent[], arrived: readonly Arrived[]): Breaches {
  const byId = new Map(sent.map((message) => [message.id, message]));
  const arrivals = new Map<string, Arrived[]>();
  const latestSent = new Map<string, number>();
  const outOfOrder: string[] = [];
  for (const arrival of arrived) {
    const earlier = arrivals.get(arrival.messageId) ?? [];
    arrivals.set(arrival.messageId, [...earlier, arrival]);
    const message = byId.get(arrival.messageId);
    if (earlier.length > 0 || message === undefined) continue;
    // Broken if something that came first on this queue was sent only after this one had been acknowledged.
    const latest = latestSent.get(arrival.queue) ?? 0;
    // The promise is about first deliveries, so a redelivery may be late. It may not be early.
    if (!arrival.isRedelivery && (message.acknowledgedAt ?? Infinity) < latest) outOfOrder.push(message.id);
    latestSent.set(arrival.queue, Math.max(latest, message.sentAt));
  }
  const where = (isBroken: (message: Sent, own: Arrived[]) => boolean): string[] =>
    sent.filter((message) => isBroken(message, arrivals.get(message.id) ?? [])).map(({ id }) => id);
  return {
    lost: where(({ queue, responses }, own) => queue !== undefined && responses.length > 0 && own.length === 0),
    refusedButDelivered: where(({ refusals }, own) => refusals.length > 0 && own.length > 0),
    wronglyJudged: where(({ isValid, responses, refusals }) => (isValid ? refusals : responses).length > 0),
    altered: [
      ...where(({ patients, queue }, own) =>
        own.some((arrival) => arrival.digest !== Object.values(patients)[0] || arrival.queue !== queue),
      ),
      ...[...arrivals.keys()].filter((id) => !byId.has(id)),
    ],
    repeatedUnderAnotherId: where((_, own) => new Set(own.map(({ deliveryId }) => deliveryId)).size > 1),
    answeredDifferently: where(({ responses }) => new Set(responses).size > 1),
    outOfOrder,
  };
}
