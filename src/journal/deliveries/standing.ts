// What an outcome means on a tracked queue. A failure is the delivery's own fault only if others succeed meanwhile.
import type { DeliveryRecord, Outcome, Tracked } from '../records.js';

export interface Retry {
  attempts: number;
  firstDelayMs: number;
  maxDelayMs: number;
}

/** How a tracked queue's consumers have been doing. */
export interface Standing {
  /** Counts all outcomes. It tells what came before what, as the clocks of several gateways cannot. */
  tick: number;
  /** The latest tick at which a delivery was handed out that then succeeded. */
  provenTick: number;
  /**
   * The ticks of the latest time between two successes in which even a probe that had never failed did fail. It starts
   * when the first of them went out, as what went out beside it may have met the outage.
   */
  outage?: { from: number; to: number };
  /** Since the last success. */
  failures: number;
  /** Those of them that were of a delivery sent by itself; and of those, the ones that had never failed before. */
  failedProbes: number;
  failedFirstProbes: number;
  failedAt: number;
  /** When the latest outcome came, and the latest time at which one that has an outcome was handed out. */
  answeredAt: number;
  answeredHandedAt: number;
  /** A destination has asked that nothing is sent before this time. */
  heldUntil?: number;
  /** Of a destination's latest failure, in the gateway's own words. */
  cause?: string;
}

export const NO_STANDING: Standing = {
  tick: 0,
  provenTick: 0,
  failures: 0,
  failedProbes: 0,
  failedFirstProbes: 0,
  failedAt: 0,
  answeredAt: 0,
  answeredHandedAt: 0,
};

/** What a consumer or a destination has said of a delivery. */
export interface Said {
  outcome: Outcome;
  /** The handing-out that it is about. With null, only `done` counts, and for any. */
  receipt: string | null;
}

export type TrackedDelivery = DeliveryRecord & Tracked;

export type Failure = Extract<Outcome, { kind: 'retry' | 'unavailable' }>;

/** A failed delivery's counts from now on, and what becomes of it. */
export interface Setback extends Pick<Tracked, 'spent' | 'setbacks' | 'crashes' | 'failedTick'> {
  isExhausted: boolean;
  delayMs: number;
}

const FAILURES_TO_FAIL = 3;
/** New bad deliveries on a quiet queue look like one outage after another, so outages excuse only so many tries. */
const MAX_EXCUSED_TRIES = 10;
/** A consumer that stops or crashes gives back all that it held. What comes within this time counts as one failure. */
const GIVING_BACK_MS = 1000;

export function isFailing({ failures }: Standing): boolean {
  return failures >= FAILURES_TO_FAIL;
}

/** The first crash is put down to chance. After the second, the delivery is tried alone. */
export function isSuspect({ crashes }: Pick<Tracked, 'crashes'>): boolean {
  return crashes >= 2;
}

/** When a failing queue may try this delivery. One that never failed does not wait for the failures of a lone bad one. */
export function probeAt(standing: Standing, { setbacks }: Pick<Tracked, 'setbacks'>, retry: Retry): number {
  const failed = setbacks === 0 ? standing.failedFirstProbes : standing.failedProbes;
  return standing.failedAt + delayAfter(failed + 1, retry);
}

export function setbackOf(standing: Standing, delivery: Tracked, failure: Failure, retry: Retry): Setback {
  const isCrash = failure.kind === 'retry' && failure.isCrash === true;
  const isStated = failure.kind === 'retry' && !isCrash;
  const spendsTry = !isFailing(standing) && (isStated || (isCrash && delivery.handedAs === 'alone'));
  const spent = delivery.spent + Number(spendsTry);
  // It failed, then another was handed out and succeeded, and then it was handed out and failed again.
  const failsBesideSuccess = delivery.spent > 0 && (delivery.failedTick ?? Infinity) <= delivery.provenTick;
  // One success between two outages does not show that the failures in them were the delivery's own.
  const isExcused = isInOutage(standing, delivery.failedTick) && spent < retry.attempts + MAX_EXCUSED_TRIES;
  // A consumer that stops gives back deliveries that nothing is wrong with, so the first time costs no wait.
  const delayMs = delayAfter(delivery.setbacks + Number(isStated), retry);
  return {
    spent,
    setbacks: delivery.setbacks + 1,
    crashes: isCrash ? delivery.crashes + 1 : 0,
    // Only a success since this try will count. One that went out beside it does, if it had failed before: a consumer
    // that takes its deliveries in batches has no success between two tries.
    failedTick: delivery.spent === 0 ? standing.tick + 1 : delivery.handedTick,
    isExhausted: spendsTry && spent >= retry.attempts && failsBesideSuccess && !isExcused,
    delayMs: Math.max(delayMs, failure.kind === 'retry' ? (failure.delayMs ?? 0) : 0),
  };
}

export function standingAfter(
  before: Standing,
  delivery: TrackedDelivery,
  { outcome, receipt }: Said,
  now: number,
): Standing {
  const answeredHandedAt = Math.max(before.answeredHandedAt, delivery.handedAt ?? 0);
  const standing = { ...before, tick: before.tick + 1, answeredAt: now, answeredHandedAt };
  if (outcome.kind === 'rejected' || (outcome.kind === 'unavailable' && outcome.isAtWork === true)) return standing;
  if (outcome.kind === 'unavailable' && (outcome.delayMs ?? 0) > 0)
    standing.heldUntil = Math.max(before.heldUntil ?? 0, now + (outcome.delayMs ?? 0));
  if (outcome.kind === 'done') {
    // With no receipt it may be late news of an earlier handing-out, and so of work that was done before an outage.
    const isOfLatestHandingOut = receipt !== null || (delivery.setbacks === 0 && delivery.replays === 0);
    const provenTick = Math.max(before.provenTick, isOfLatestHandingOut ? delivery.handedTick : 0);
    if (before.failedFirstProbes > 0) standing.outage = { from: before.provenTick, to: before.tick };
    return { ...standing, provenTick, failures: 0, failedProbes: 0, failedFirstProbes: 0 };
  }
  const isProbe = delivery.handedAs !== null;
  const isGivenBack = outcome.kind === 'unavailable' || outcome.isCrash === true;
  if (isGivenBack && !isProbe && now - before.failedAt < GIVING_BACK_MS) return standing;
  standing.failures++;
  standing.failedAt = now;
  if (isProbe && isFailing(before)) {
    standing.failedProbes++;
    if (delivery.setbacks === 0) standing.failedFirstProbes++;
  }
  return standing;
}

function isInOutage({ outage }: Standing, tick: number | null): boolean {
  return outage !== undefined && tick !== null && tick >= outage.from && tick <= outage.to;
}

function delayAfter(failures: number, { firstDelayMs, maxDelayMs }: Retry): number {
  return failures === 0 ? 0 : Math.ceil(Math.min(maxDelayMs, firstDelayMs * 2 ** (failures - 1)));
}
