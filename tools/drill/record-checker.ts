// Judges the ordered queue from what its consumers did. It shares no code with the gateway or the library.
import type { Sent } from './checker.js';
import { digestOfContent } from './digest.js';
import { patientAfter } from './patient-model.js';

interface Call {
  pid: number;
  /** Numbers the calls of the handler in one process. */
  call: number;
  messageId: string;
}

export type Begin = Call & { kind: 'begin'; deliveryId: string; attempt: number; replay: number };

/** A call that has no end was killed with its process. */
export type Step = Begin | (Call & { kind: 'done' | 'failed' | 'unavailable' });

export interface Handled {
  /** Of all consumers, in the order in which they happened. */
  steps: readonly Step[];
  /** The digest of each patient's record at the end. */
  records: ReadonlyMap<string, string>;
  /** For each patient, the ids of the messages that the consumers stored, in that order. */
  written: ReadonlyMap<string, readonly string[]>;
  /** The ids of the messages that were dead letters at any time, and of those that are at the end. */
  everDead: ReadonlySet<string>;
  dead: ReadonlySet<string>;
}

/** For each promise, the ids of the messages for which it was broken; for `wrongRecord`, the patients. */
export type RecordBreaches = Record<
  | 'unhandled'
  | 'handledButNotAccepted'
  | 'handledUnderAnotherId'
  | 'wrongRecord'
  | 'begunOutOfOrder'
  | 'overlapped'
  | 'wronglyDead'
  | 'poisonNotDead',
  string[]
>;

export function isIncurable({ poison }: Sent): boolean {
  return poison === 'throws' || poison === 'kills';
}

/** In `sent`, each of a patient's messages was answered before the next was sent. */
export function checkRecords(sent: readonly Sent[], handled: Handled): RecordBreaches {
  const { steps, records, written, everDead, dead } = handled;
  const accepted = sent.filter(({ responses }) => responses.length > 0);
  const byId = new Map(accepted.map((message) => [message.id, message]));
  const begins = steps.filter((step) => step.kind === 'begin');
  const done = new Set(steps.filter(({ kind }) => kind === 'done').map(({ messageId }) => messageId));
  const deliveryIds = new Map(begins.map(({ messageId, deliveryId }) => [messageId, deliveryId]));
  const expected = expectedRecords(accepted, written);
  const where = (isBroken: (message: Sent) => boolean): string[] => accepted.filter(isBroken).map(({ id }) => id);
  return {
    unhandled: where((message) => !isIncurable(message) && !done.has(message.id)),
    handledButNotAccepted: [...deliveryIds.keys()].filter((id) => !byId.has(id)),
    handledUnderAnotherId: idsOf(
      begins.filter(({ messageId, deliveryId }) => deliveryIds.get(messageId) !== deliveryId),
    ),
    wrongRecord: [...new Set([...expected.keys(), ...records.keys()])].filter(
      (patient) => records.get(patient) !== expected.get(patient),
    ),
    begunOutOfOrder: begunOutOfOrder(byId, steps),
    overlapped: overlapped(byId, steps),
    wronglyDead: [...everDead].filter((id) => byId.get(id)?.poison === undefined),
    poisonNotDead: where((own) => own.poison !== undefined && !(isIncurable(own) ? dead : everDead).has(own.id)),
  };
}

/** The digest of each patient's record. A FHIR message replaces it, and one in v2 changes only what it states. */
function expectedRecords(accepted: readonly Sent[], written: Handled['written']): Map<string, string | undefined> {
  const histories = new Map<string, Sent[]>();
  for (const message of accepted.filter((own) => !isIncurable(own))) {
    for (const patient of Object.keys(message.patients))
      histories.set(patient, [...(histories.get(patient) ?? []), message]);
  }
  const expected = new Map<string, string | undefined>();
  for (const [patient, history] of histories) {
    const changes = withoutLateReplays(history, written.get(patient) ?? []).flatMap(
      (own) => own.changes?.[patient] ?? [],
    );
    const isV2 = changes.length > 0;
    expected.set(patient, isV2 ? digestOfContent(patientAfter(patient, changes)) : history.at(-1)?.patients[patient]);
  }
  return expected;
}

/** A registry refuses a replay that comes after a later message of the patient. Only poison has that excuse. */
function withoutLateReplays(history: readonly Sent[], written: readonly string[]): Sent[] {
  return history.filter(({ id, poison }, at) => {
    if (poison === undefined || !written.includes(id)) return true;
    const writtenBefore = written.slice(0, written.indexOf(id));
    return !history.slice(at + 1).some((later) => writtenBefore.includes(later.id));
  });
}

/**
 * Those begun while the message before them, for one of their patients, was neither done nor dead. A replay is late by
 * its nature. Nobody sees a poison message die, but it was not dead if it had not been tried yet, or is tried further.
 */
function begunOutOfOrder(accepted: ReadonlyMap<string, Sent>, steps: readonly Step[]): string[] {
  const before = predecessors(accepted.values());
  const done = new Set<string>();
  const poisons = new Map<string, { attempt: number; passedBy: string[] }>();
  const early = new Set<string>();
  for (const step of steps) {
    const { messageId } = step;
    if (step.kind === 'done') done.add(messageId);
    if (step.kind !== 'begin' || step.replay > 0) continue;
    for (const { id } of before.get(messageId) ?? []) {
      const poison = poisons.get(id);
      if (poison !== undefined) poison.passedBy.push(messageId);
      else if (!done.has(id)) early.add(messageId);
    }
    if (accepted.get(messageId)?.poison === undefined) continue;
    const own = poisons.get(messageId) ?? { attempt: 0, passedBy: [] };
    // A second copy of one handing-out has the same attempt, and a stale copy a lower one.
    if (step.attempt > own.attempt) for (const id of own.passedBy) early.add(id);
    own.attempt = Math.max(own.attempt, step.attempt);
    poisons.set(messageId, own);
  }
  return [...early];
}

/** For each message, the one before it of each of its patients. */
function predecessors(accepted: Iterable<Sent>): Map<string, Sent[]> {
  const latest = new Map<string, Sent>();
  const before = new Map<string, Sent[]>();
  for (const message of accepted) {
    const patients = Object.keys(message.patients);
    before.set(
      message.id,
      patients.flatMap((patient) => latest.get(patient) ?? []),
    );
    for (const patient of patients) latest.set(patient, message);
  }
  return before;
}

/**
 * Those begun while a call for another message of one of their patients was running, replays too. A call cannot be
 * stopped when its delivery is taken back and given out again, so a delivery that was repeated is excused.
 */
function overlapped(accepted: ReadonlyMap<string, Sent>, steps: readonly Step[]): string[] {
  const lastStepOf = new Map(steps.map(({ pid }, at) => [pid, at]));
  const deliveryOf = ({ messageId, replay }: Begin): string => `${messageId} ${replay}`;
  // By patient. Each has only a few calls at a time.
  const running = new Map<string, Begin[]>();
  const [done, repeated] = [new Set<string>(), new Set<string>()];
  const pairs: [Begin, Begin][] = [];
  for (const [at, step] of steps.entries()) {
    for (const patient of Object.keys(accepted.get(step.messageId)?.patients ?? {})) {
      const calls = (running.get(patient) ?? []).filter(({ pid }) => (lastStepOf.get(pid) ?? 0) >= at);
      if (step.kind === 'begin') {
        if (done.has(deliveryOf(step))) repeated.add(deliveryOf(step));
        for (const other of calls) {
          if (other.messageId === step.messageId) repeated.add(deliveryOf(other));
          else pairs.push([step, other]);
        }
        running.set(patient, [...calls, step]);
      } else {
        const own = calls.find(({ pid, call }) => pid === step.pid && call === step.call);
        if (own !== undefined && step.kind === 'done') done.add(deliveryOf(own));
        running.set(
          patient,
          calls.filter((other) => other !== own),
        );
      }
    }
  }
  return idsOf(pairs.filter((pair) => !pair.some((call) => repeated.has(deliveryOf(call)))).map(([later]) => later));
}

function idsOf(calls: readonly Call[]): string[] {
  return [...new Set(calls.map(({ messageId }) => messageId))];
}
