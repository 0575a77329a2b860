// A replay of many dead letters, when all are about one patient and when each is about another.
import { setTimeout as sleep } from 'node:timers/promises';
import { postJson } from '../src/cli/remote.js';
import { consume, Rejection } from '../src/consumer/index.js';
import { eventually } from '../tools/services/processes.js';
import type { ServerProcess } from '../tools/services/server-process.js';
import { printTable, shown } from './figures.js';
import { Connection } from './load.js';
import { messageFor, sendAtOnce } from './patient-messages.js';
import type { Location, Rig } from './rig.js';

const QUEUE = 'replay';
const OTHER_PATIENT = -1;
const SENDER_GAP_MS = 20;

interface Replayed {
  ms: number;
  slowestAnswerMs: number;
}

/** The queue is not ordered yet, or one patient's deliveries would have to be rejected one after another. */
async function makeDeadLetters(
  rig: Rig,
  location: Location,
  count: number,
  patientOf: (at: number) => number,
): Promise<void> {
  const { server, access } = await rig.queueGateway({ name: QUEUE, via: 'pull' }, location);
  await sendAtOnce(server.port, count, patientOf);
  const onError = (error: unknown): void => {
    if (!(error instanceof Rejection)) console.error(error);
  };
  let rejected = 0;
  const consumer = consume({ ...access, concurrency: 64, onError }, () => {
    rejected++;
    throw new Rejection('To be replayed');
  });
  await eventually(() => rejected >= count, 600_000).finally(() => consumer.stop());
  await rig.stopServers();
}

/** Replays them while a sender sends to the same queue. */
async function timeReplay(server: ServerProcess, count: number): Promise<Replayed> {
  const connection = new Connection(server.port);
  // The first message after a start is slow for reasons of its own.
  await connection.post(messageFor(OTHER_PATIENT));
  const started = performance.now();
  const replaying = postJson<{ replayed: number }>(server, '/api/replay', { queue: QUEUE }).then(({ replayed }) => {
    if (replayed !== count) throw new Error(`${replayed} of ${count} dead letters were replayed`);
    return performance.now() - started;
  });
  const slowestAnswer = async (): Promise<number> => {
    let slowest = 0;
    do {
      const sentAt = performance.now();
      await connection.post(messageFor(OTHER_PATIENT));
      slowest = Math.max(slowest, performance.now() - sentAt);
    } while ((await Promise.race([replaying, sleep(SENDER_GAP_MS, 'running')])) === 'running');
    return slowest;
  };
  const [ms, slowestAnswerMs] = await Promise.all([replaying, slowestAnswer()]).finally(() => connection.close());
  return { ms, slowestAnswerMs };
}

export async function benchReplay(rig: Rig, count: number): Promise<void> {
  const rows: string[][] = [];
  for (const journal of ['SQLite', 'PostgreSQL'] as const) {
    const measure = async (patientOf: (at: number) => number): Promise<Replayed> => {
      const location = await rig.location(journal);
      await makeDeadLetters(rig, location, count, patientOf);
      const { server } = await rig.queueGateway({ name: QUEUE, via: 'pull', ordered: true }, location);
      return timeReplay(server, count).finally(() => rig.stopServers());
    };
    const one = await measure(() => 0);
    const many = await measure((at) => at);
    const figures = [one.ms, many.ms, one.ms / many.ms, one.slowestAnswerMs, many.slowestAnswerMs];
    rows.push([journal, ...figures.map(shown)]);
  }
  const title = `A replay of ${count.toLocaleString('en')} dead letters`;
  printTable(
    [title, 'ms for one patient', 'for as many patients', 'ratio', 'slowest answer for one, ms', 'for many'],
    rows,
  );
}
