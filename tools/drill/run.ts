import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../services/processes.js';
import { check, type Breaches, type Poison, type Sent } from './checker.js';
import type { Consumers } from './consumers.js';
import { Faults, type Fault } from './faults.js';
import { Operator } from './operator.js';
import { randomFrom } from './random.js';
import { checkRecords, isIncurable, type RecordBreaches } from './record-checker.js';
import { recordsFrom } from './records.js';
import { Senders } from './senders.js';
import type { Stage } from './stage.js';

export interface Plan {
  messages: number;
  /** How often each kind of fault strikes. */
  rounds: number;
  /** How many send at once. */
  senders: number;
  seed: number;
  /** How long nothing may move before what is missing counts as lost. */
  quietMs: number;
  /** For a run with no faults: one poison message, sent first. */
  poison?: Poison;
}

export type Findings = Breaches & RecordBreaches & { leftPending: string[] };

const TRICKLE_GAP_MS = 100;
const LOOK_GAP_MS = 250;
const PROGRESS_MS = 20_000;

/** One run of the drill: sends the messages, strikes, waits for the consumers and asks the checkers. */
export class Run {
  readonly #senders: Senders;
  readonly #operator: Operator;
  readonly #startedAt = Date.now();

  constructor(
    private readonly stage: Stage,
    private readonly consumers: Consumers,
    private readonly plan: Plan,
    private readonly say: (line: string) => void,
  ) {
    const urls = stage.gateways.map(({ url }) => url);
    this.#senders = new Senders(urls, stage.mllpPorts, randomFrom(plan.seed + 1));
    this.#operator = new Operator(urls[0] ?? '');
  }

  get sent(): readonly Sent[] {
    return this.#senders.sent;
  }

  async play(): Promise<Findings> {
    const { stage, consumers, plan } = this;
    const targets = { stage, consumers, senders: this.#senders, replay: () => this.#replay() };
    const faults = new Faults(targets, randomFrom(plan.seed));
    const schedule = faults.schedule(plan.rounds);
    const reporting = setInterval(() => this.say(this.#progress()), PROGRESS_MS);
    try {
      if (schedule.length > 0) {
        consumers.start();
        await this.#warmUp();
        await this.#strike(schedule);
      } else {
        if (plan.poison !== undefined) await this.#senders.sendValid(plan.poison);
        // With no fault to cause one, this makes the backlog in which a patient's messages meet.
        await this.#sendUpTo(plan.messages, 0);
        consumers.start();
      }
      await this.#settle();
    } finally {
      clearInterval(reporting);
    }
    return this.#judge(schedule.length);
  }

  /** A RabbitMQ 3.10 node that is killed just after a queue is declared holds back its dead letters from then on. */
  async #warmUp(): Promise<void> {
    await this.#senders.sendValid();
    await eventually(() => this.consumers.steps().length > 0, this.plan.quietMs);
    await sleep(3000);
  }

  /** The messages are spread evenly over the faults' time. A fault that lasts longer still has a trickle to act on. */
  async #strike(schedule: readonly Fault[]): Promise<void> {
    const perSecond = this.plan.messages / schedule.reduce((sum, { seconds }) => sum + seconds, 0);
    const gapMs = (1000 * this.plan.senders) / perSecond;
    let goal = this.sent.length;
    for (const { name, seconds, prepare, strike } of schedule) {
      await prepare?.();
      this.say(`at ${this.sent.length}: ${name}`);
      goal += seconds * perSecond;
      const striking = sleep(500 * Math.random()).then(strike);
      await Promise.all([striking, this.#sendUpTo(goal, gapMs).then(() => this.#trickleDuring(striking))]);
    }
  }

  async #trickleDuring(work: Promise<unknown>): Promise<void> {
    const ended = work.then(() => true);
    while (!(await Promise.race([ended, sleep(TRICKLE_GAP_MS, false)]))) await this.#senders.sendUnrelated();
  }

  async #sendUpTo(goal: number, gapMs: number): Promise<void> {
    const senders = this.#senders;
    // It ends with the goal, or the next fault would wait for the longest pause of all the senders.
    const pause = async (): Promise<void> => {
      const until = Date.now() + 2 * gapMs * Math.random();
      while (Date.now() < until && senders.sent.length < goal) await sleep(Math.min(until - Date.now(), LOOK_GAP_MS));
    };
    const lane = async (): Promise<void> => {
      while (senders.sent.length < goal) await Promise.all([senders.sendOne(), pause()]);
    };
    await Promise.all(Array.from({ length: this.plan.senders }, lane));
  }

  /** What can never succeed is replayed once, and must die alone again. */
  #replay(): Promise<number> {
    const incurable = new Set(this.#senders.sent.filter(isIncurable).map(({ id }) => id));
    return this.#operator.replay((id) => incurable.has(id) && this.#operator.replayed.has(id));
  }

  async #settle(): Promise<void> {
    // Poison dies only while other deliveries succeed.
    const ending = this.#awaitEndOf(this.sent.slice());
    const hasPoison = this.sent.some(({ poison }) => poison !== undefined);
    await Promise.all([ending, hasPoison && this.#trickleDuring(ending)]);
    if (await ending) {
      await this.#awaitEndOf(this.sent);
      await this.#whileMoving(async () => (await this.#operator.pending()).length);
    }
    // Time for a wrong delivery to show itself too.
    await sleep(2000);
  }

  /** Waits until each accepted one is handled, or dead for good. False if nothing moves any more before that. */
  #awaitEndOf(messages: readonly Sent[]): Promise<boolean> {
    const { consumers, stage } = this;
    let awaited = messages.filter(({ responses }) => responses.length > 0);
    return this.#whileMoving(async () => {
      await this.#replay();
      const dead = await this.#operator.dead();
      consumers.steps();
      // A failed try is not movement, or a message that is tried for ever would keep the drill waiting.
      awaited = awaited.filter((own) => {
        const isDeadAgain = dead.has(own.id) && this.#operator.replayed.has(own.id);
        const isSettled = isIncurable(own) ? isDeadAgain : consumers.done.has(own.id);
        return !isSettled || (own.queue !== undefined && stage.recorder?.seen.has(own.id) === false);
      });
      return awaited.length;
    });
  }

  /** Waits until nothing is left. False if the count stays the same for too long. */
  async #whileMoving(countLeft: () => Promise<number>): Promise<boolean> {
    let movedAt = Date.now();
    let before = Infinity;
    while (Date.now() - movedAt < this.plan.quietMs) {
      const left = await countLeft();
      if (left === 0) return true;
      if (left !== before) movedAt = Date.now();
      before = left;
      await sleep(LOOK_GAP_MS);
    }
    return false;
  }

  #progress(): string {
    const { consumers, stage } = this;
    consumers.steps();
    const megabytes = Math.round(process.memoryUsage.rss() / 2 ** 20);
    const plain = stage.recorder === undefined ? '' : `, ${stage.recorder.seen.size} on the plain queues`;
    return `${this.#senders.sent.length} sent, ${consumers.done.size} handled${plain}; the drill uses ${megabytes} MB`;
  }

  async #judge(faults: number): Promise<Findings> {
    const { stage, consumers } = this;
    const { sent, resends } = this.#senders;
    const { everDead, replayed } = this.#operator;
    const dead = new Set((await this.#operator.dead()).keys());
    const steps = consumers.steps();
    const { records, written } = recordsFrom(consumers.writes());
    const accepted = sent.filter(({ responses }) => responses.length > 0);
    const stepsOf = (kind: string): number => steps.filter((step) => step.kind === kind).length;
    const { arrived = [], seen = new Set() } = stage.recorder ?? {};
    this.#list({
      messages: sent.length,
      'in HL7 v2': this.#senders.counts.v2,
      accepted: accepted.length,
      refused: sent.length - accepted.length,
      merges: accepted.filter(({ patients }) => Object.keys(patients).length > 1).length,
      patients: records.size,
      resends,
      faults,
      'repeats on the plain queues': arrived.length - seen.size,
      'repeats on the ordered queue': stepsOf('done') - consumers.done.size,
      'handled by the library': consumers.shares.library,
      'handled in Python': consumers.shares.Python,
      'failed calls': stepsOf('failed'),
      'calls in outages': stepsOf('unavailable'),
      'deaths of consumers': consumers.deaths,
      'poison messages': accepted.filter(({ poison }) => poison !== undefined).length,
      replayed: replayed.size,
      'dead at the end': dead.size,
      seconds: Math.round((Date.now() - this.#startedAt) / 1000),
    });
    // Over HTTP pull nobody reads the plain queues, so only the senders' side of their promises is judged.
    const plain = check(stage.recorder ? sent : sent.map((own) => ({ ...own, queue: undefined })), arrived);
    const leftPending = await this.#operator.pending();
    const findings = { ...plain, ...checkRecords(sent, { steps, records, written, everDead, dead }), leftPending };
    this.#list(Object.fromEntries(Object.entries(findings).map(([name, ids]) => [name, ids.length])));
    const statuses = new Set(sent.flatMap(({ isValid, refusals }) => (isValid ? refusals : [])));
    if (statuses.size > 0) this.say(`valid messages were answered with ${[...statuses].join(', ')}`);
    if (plain.lost.length > 0 && stage.recorder?.problem instanceof Error)
      this.say(`the plain consumer last connected again after: ${stage.recorder.problem.message}`);
    const crashed = stage.gateways.find(({ crashes }) => crashes > 0);
    if (crashed !== undefined)
      throw new Error(
        `A gateway crashed:\n${/.*"during":"running".*/.exec(crashed.log)?.[0] ?? crashed.log.slice(-2000)}`,
      );
    if (consumers.crashes > 0) throw new Error('A consumer ended by itself, and not by a poison message');
    return findings;
  }

  #list(figures: Record<string, number>): void {
    this.say(
      Object.entries(figures)
        .map(([name, count]) => `${count} ${name}`)
        .join(', '),
    );
  }
}
