import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../services/processes.js';
import { check, type Breaches, type Sent } from './checker.js';
import type { Consumers } from './consumers.js';
import { Faults, type Fault } from './faults.js';
import { Operator } from './operator.js';
import { randomFrom } from './random.js';
import { checkRecords, isIncurable, type RecordBreaches } from './record-checker.js';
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
}

export type Findings = Breaches & RecordBreaches;

const SLOT_MS = 6000;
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
    const schedule = Array.from({ length: plan.rounds }, () => faults.round()).flat();
    const reporting = setInterval(() => this.say(this.#progress()), PROGRESS_MS);
    try {
      if (schedule.length > 0) {
        consumers.start();
        await this.#warmUp();
        await this.#strike(schedule);
      } else {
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

  /** Each fault gets an equal share of the messages, spread over the time in which it strikes. */
  async #strike(schedule: readonly Fault[]): Promise<void> {
    const share = this.plan.messages / schedule.length;
    for (const [at, { name, prepare, strike }] of schedule.entries()) {
      await prepare?.();
      this.say(`at ${this.#senders.sent.length}: ${name}`);
      await Promise.all([
        sleep(1500 * Math.random()).then(strike),
        this.#sendUpTo(Math.round(share * (at + 1)), (SLOT_MS * this.plan.senders) / share),
      ]);
    }
  }

  async #sendUpTo(goal: number, gapMs: number): Promise<void> {
    const senders = this.#senders;
    const lane = async (): Promise<void> => {
      while (senders.sent.length < goal) await Promise.all([senders.sendOne(), sleep(2 * gapMs * Math.random())]);
    };
    await Promise.all(Array.from({ length: this.plan.senders }, lane));
  }

  /** What can never succeed is replayed once, and must die alone again. */
  #replay(): Promise<number> {
    const incurable = new Set(this.#senders.sent.filter(isIncurable).map(({ id }) => id));
    return this.#operator.replay((id) => incurable.has(id) && this.#operator.replayed.has(id));
  }

  /** Waits until every accepted message has come to its end, or nothing moves any more. */
  async #settle(): Promise<void> {
    const { stage, consumers, plan } = this;
    const { recorder } = stage;
    let awaited = this.#senders.sent.filter(({ responses }) => responses.length > 0);
    for (let [movedAt, before] = [Date.now(), '']; Date.now() - movedAt < plan.quietMs; await sleep(1000)) {
      const replayed = await this.#replay();
      const dead = await this.#operator.dead();
      const steps = consumers.steps();
      awaited = awaited.filter(
        (own) =>
          isIncurable(own) ||
          !consumers.done.has(own.id) ||
          (own.queue !== undefined && recorder?.seen.has(own.id) === false),
      );
      const isAtEnd = (id: string): boolean => dead.has(id) && this.#operator.replayed.has(id);
      if (replayed === 0 && awaited.every((own) => isIncurable(own) && isAtEnd(own.id))) break;
      // A failed try is not movement, or a message that is tried for ever would keep the drill waiting.
      const now = [
        awaited.length,
        dead.size,
        recorder?.seen.size,
        await this.#operator.pending(),
        steps.length > 0,
      ].join();
      if (now !== before) [movedAt, before] = [Date.now(), now];
    }
    // Time for a wrong delivery to show itself too.
    await sleep(2000);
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
    const [steps, records] = [consumers.steps(), consumers.records()];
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
      'calls in outages': stepsOf('unavailable'),
      'deaths of consumers': consumers.deaths,
      'poison messages': accepted.filter(({ poison }) => poison !== undefined).length,
      replayed: replayed.size,
      'dead at the end': dead.size,
      seconds: Math.round((Date.now() - this.#startedAt) / 1000),
    });
    // Over HTTP pull nobody reads the plain queues, so only the senders' side of their promises is judged.
    const plain = check(stage.recorder ? sent : sent.map((own) => ({ ...own, queue: undefined })), arrived);
    const findings = { ...plain, ...checkRecords(sent, { steps, records, everDead, dead }) };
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
