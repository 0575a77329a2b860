import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../../services/processes.js';
import { check, type Poison, type Sent } from '../checker.js';
import { Operator } from '../operator.js';
import { randomFrom } from '../random.js';
import { checkRecords, isIncurable, type Handled } from '../record-checker.js';
import { recordsFrom } from '../records.js';
import type { Plan } from '../run.js';
import { Senders } from '../senders.js';
import { faultsOf } from './faults.js';
import type { Receiver } from './receiver.js';
import type { DestinationStage } from './stage.js';

interface Watched {
  queue: string;
  receiver: Receiver;
  operator: Operator;
  owed: () => readonly Sent[];
  records: () => Pick<Handled, 'records' | 'written'>;
}

const POISONS: Poison[] = ['throws', 'kills', 'throws-until-replayed'];
const TRICKLE_GAP_MS = 100;

/** The run with a webhook and an MLLP destination. For each promise, it gives the ids for which it was broken. */
export async function playWithDestinations(
  stage: DestinationStage,
  plan: Plan,
  say: (line: string) => void,
): Promise<Record<string, string[]>> {
  const cast = await stage.open(
    (id) => senders.sent.findLast((message) => message.id === id),
    (id) => ofRadiology.replayed.has(id),
  );
  const urls = stage.gateways.map(({ url }) => url);
  const senders: Senders = new Senders(urls, stage.mllpPorts, randomFrom(plan.seed + 1));
  const ofRadiology: Operator = new Operator(urls[0] ?? '', 'radiology');
  const { vendor, radiology } = cast;
  const watched: Watched[] = [
    {
      queue: 'vendor',
      receiver: vendor,
      operator: new Operator(urls[0] ?? '', 'vendor'),
      owed: () => senders.sent,
      records: () => recordsFrom(vendor.writes),
    },
    {
      queue: 'radiology',
      receiver: radiology,
      operator: ofRadiology,
      owed: () => senders.sent.filter(({ changes }) => changes !== undefined),
      records: () => radiology.records(),
    },
  ];

  const random = randomFrom(plan.seed);
  const faults = Object.entries(faultsOf(stage, cast, random));
  const share = plan.messages / (Math.max(1, plan.rounds) * faults.length);
  for (let round = 0; round < plan.rounds; round++) {
    for (const poison of POISONS) await senders.sendValid(poison, 'v2');
    const placed = faults.map((fault) => ({ fault, place: random() })).sort((one, other) => one.place - other.place);
    for (const [name, strike] of placed.map(({ fault }) => fault)) {
      say(`at ${senders.sent.length}: ${name}`);
      const goal = senders.sent.length + share;
      const lane = async (): Promise<void> => {
        while (senders.sent.length < goal) await Promise.all([senders.sendOne(), sleep(200 * random())]);
      };
      const lanes = Array.from({ length: plan.senders }, lane);
      await trickleDuring(senders, Promise.all([...lanes, sleep(500 * random()).then(strike)]));
    }
  }
  // Poison dies only while other deliveries succeed. What is missing after the wait shows in the findings.
  const settling = watched.map((own) => untilSettled(own, own.owed().slice(), plan.quietMs));
  await trickleDuring(senders, Promise.all(settling));
  const isEmpty = async ({ operator }: Watched): Promise<boolean> => (await operator.pending()).length === 0;
  await Promise.allSettled(watched.map((own) => eventually(() => isEmpty(own), plan.quietMs)));

  const crashed = stage.gateways.find(({ crashes }) => crashes > 0);
  if (crashed !== undefined) throw new Error(`A gateway crashed:\n${crashed.log.slice(-2000)}`);
  say(`${senders.sent.length} messages, ${senders.counts.v2} in HL7 v2, ${cast.tokens.grants.length} tokens`);
  const ofSenders = check(
    senders.sent.map((own) => ({ ...own, queue: undefined })),
    [],
  );
  const ofQueues = await Promise.all(watched.map((own) => findingsOf(own, say)));
  return { ...ofSenders, ...Object.fromEntries(ofQueues.flat()) };
}

/** In v2, so that both destinations have something to succeed with. */
async function trickleDuring(senders: Senders, work: Promise<unknown>): Promise<void> {
  const ended = work.then(() => true);
  while (!(await Promise.race([ended, sleep(TRICKLE_GAP_MS, false)]))) await senders.sendUnrelated('v2');
}

/** Replays what dies, and waits until each accepted message is handled or dead again, or nothing moves any more. */
async function untilSettled(
  { operator, receiver }: Watched,
  messages: readonly Sent[],
  quietMs: number,
): Promise<void> {
  let awaited = messages.filter(({ responses }) => responses.length > 0);
  for (let movedAt = Date.now(); awaited.length > 0 && Date.now() - movedAt < quietMs; await sleep(250)) {
    await operator.replay((id) => operator.replayed.has(id));
    const dead = await operator.dead();
    const isDeadAgain = (id: string): boolean => dead.has(id) && operator.replayed.has(id);
    const left = awaited.filter((own) => !(isIncurable(own) ? isDeadAgain(own.id) : receiver.done.has(own.id)));
    if (left.length < awaited.length) movedAt = Date.now();
    awaited = left;
  }
}

async function findingsOf(watched: Watched, say: (line: string) => void): Promise<[string, string[]][]> {
  const { queue, receiver, operator, owed, records } = watched;
  const { steps, done, hits, altered } = receiver;
  const dead = new Set((await operator.dead()).keys());
  const breaches = checkRecords(owed(), { steps, ...records(), everDead: operator.everDead, dead });
  const findings = Object.entries({ ...breaches, altered, leftPending: await operator.pending() });
  const figures = {
    handled: done.size,
    repeats: steps.filter(({ kind }) => kind === 'done').length - done.size,
    'calls that hung': hits.hang,
    'late answers': hits.late,
    'lost answers': hits.lost,
    'refused credentials': hits.credentials,
    replayed: operator.replayed.size,
    'dead at the end': dead.size,
    ...Object.fromEntries(findings.map(([name, ids]) => [name, ids.length])),
  };
  say(
    `${queue}: ${Object.entries(figures)
      .map(([name, count]) => `${count} ${name}`)
      .join(', ')}`,
  );
  return findings.map(([name, ids]) => [`${queue} ${name}`, ids]);
}
