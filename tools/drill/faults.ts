// What the drill does to its gateways, servers and consumers.
import { setTimeout as sleep } from 'node:timers/promises';
import { PrivateCluster } from '../services/private-cluster.js';
import { eventually } from '../services/processes.js';
import type { Condition, Consumers } from './consumers.js';
import { pick, type Random } from './random.js';
import type { Step } from './record-checker.js';
import { ORDERED_QUEUE, type Senders } from './senders.js';
import { LEASE_SECONDS, type Link, type Stage } from './stage.js';

export interface Fault {
  name: string;
  /** About how long it lasts. Its share of the messages is spread over that time. */
  seconds: number;
  /** Runs before the messages that go with the fault are sent. */
  prepare?: () => Promise<unknown>;
  strike: () => Promise<unknown>;
}

export interface Targets {
  stage: Stage;
  consumers: Consumers;
  senders: Senders;
  replay: () => Promise<unknown>;
}

interface Killable {
  kill(): Promise<unknown>;
  start(): Promise<unknown>;
}

// How long a fault may wait to reach a handler: a poison message or an election may be in its way.
const REACH_MS = 240_000;
// More than any one delivery could outlast if each death cost it a try.
const DEATHS_IN_A_CRASH_LOOP = 8;
const ROLLING_RESTARTS = 3;

export class Faults {
  constructor(
    private readonly targets: Targets,
    private readonly random: Random,
  ) {}

  /** The gateways restart in turn only in the first round, as their starts cost more than any other fault. */
  schedule(rounds: number): Fault[] {
    return Array.from({ length: rounds }, (_, at) => this.#round(at === 0 ? [this.#rollingGateways()] : [])).flat();
  }

  /** Each fault once. Poison comes in the first half and the replay last, so that there is something to replay. */
  #round(extras: Fault[]): Fault[] {
    const { stage, senders, replay } = this.targets;
    const poisons: Fault[] = [
      {
        name: 'send poison that throws',
        seconds: 1,
        strike: () =>
          Promise.all(
            (['throws', 'throws-until-replayed', 'throws-until-replayed'] as const).map((kind) =>
              senders.sendValid(kind),
            ),
          ),
      },
      { name: 'send poison that kills the consumer', seconds: 3, strike: () => senders.sendValid('kills') },
    ];
    const others = [
      ...extras,
      ...this.#ofGateways(),
      ...this.#ofConsumers(),
      ...(stage.setting.broker === undefined ? [] : this.#ofBroker()),
      ...this.#ofDatabase(),
    ];
    const placed = [
      ...poisons.map((fault) => ({ fault, place: this.random() / 2 })),
      ...others.map((fault) => ({ fault, place: this.random() })),
    ].sort((a, b) => a.place - b.place);
    return [...placed.map(({ fault }) => fault), { name: 'replay what has died', seconds: 1, strike: replay }];
  }

  #ofGateways(): Fault[] {
    const gateways = this.targets.stage.gateways.map((own) => ({
      kill: () => own.stop('SIGKILL'),
      start: () => own.start(),
    }));
    return [
      { name: 'kill a gateway', seconds: 3, strike: () => this.#restart([pick(gateways, this.random)]) },
      { name: 'kill every gateway', seconds: 3, strike: () => this.#restart(gateways) },
    ];
  }

  #rollingGateways(): Fault {
    const strike = async (): Promise<void> => {
      for (const gateway of this.targets.stage.gateways) {
        await gateway.stop('SIGTERM');
        await gateway.start();
      }
    };
    return { name: 'restart the gateways in turn', seconds: 4, strike };
  }

  #ofBroker(): Fault[] {
    const { nodes, setting } = this.targets.stage;
    const alarm = async (node = pick(nodes, this.random)): Promise<void> => {
      await node.setAlarm(true);
      await this.#wait(4000);
      await node.setAlarm(false);
    };
    return [
      ...(setting.broker instanceof PrivateCluster
        ? this.#ofCluster(setting.broker)
        : [{ name: 'kill the broker', seconds: 8, strike: () => this.#restart(nodes) }]),
      { name: 'raise the memory alarm', seconds: 4, strike: () => alarm() },
      ...this.#ofLinks('broker'),
    ];
  }

  #ofCluster(cluster: PrivateCluster): Fault[] {
    let leader = pick(cluster.nodes, this.random);
    const prepare = async (): Promise<void> => {
      leader = await cluster.leaderOf(ORDERED_QUEUE);
    };
    const loseMajority = (survivor = pick(cluster.nodes, this.random)): Promise<void> =>
      this.#restart(
        cluster.nodes.filter((node) => node !== survivor),
        6000,
      );
    return [
      { name: "kill the ordered queue's leader", seconds: 10, prepare, strike: () => this.#restart([leader], 6000) },
      { name: 'kill two of the three nodes', seconds: 10, strike: () => loseMajority() },
    ];
  }

  #ofDatabase(): Fault[] {
    const { database } = this.targets.stage;
    if (database === undefined) return [];
    return [
      { name: 'kill the database', seconds: 3, strike: () => this.#restart([database]) },
      ...this.#ofLinks('database'),
    ];
  }

  #ofLinks(to: Link['to']): Fault[] {
    const links = this.targets.stage.links.filter((link) => link.to === to);
    const cutOften = async (): Promise<void> => {
      for (let times = 0; times < 5; times++, await sleep(600 * this.random())) cut(links);
    };
    const stall = async (): Promise<void> => {
      const ofGateway = pick(
        links.filter(({ from }) => from === 'gateway'),
        this.random,
      );
      const ofConsumer = pick<Link | undefined>(
        links.filter(({ from }) => from === 'consumer'),
        this.random,
      );
      const proxies = [...ofGateway.proxies, ...(ofConsumer?.proxies ?? [])];
      for (const proxy of proxies) proxy.setStalled(true);
      await this.#wait(12_000);
      for (const proxy of proxies) proxy.setStalled(false);
    };
    return [
      { name: `cut the ${to} connections`, seconds: 2, strike: cutOften },
      { name: `stall a ${to} connection`, seconds: 6, strike: stall },
    ];
  }

  #ofConsumers(): Fault[] {
    const { stage, consumers } = this.targets;
    const outage = (condition: Condition, sign: Step['kind']): Promise<void> =>
      consumers.during(condition, async () => {
        await this.#untilGoodMessageEndsAs(sign);
        // Longer than a lease, and than all the tries of a handler that throws.
        await sleep(LEASE_SECONDS * 1000);
        await this.#wait(4000);
      });
    const crashLoop = (): Promise<void> =>
      consumers.during('crash-loop', async () => {
        const goal = consumers.deaths + DEATHS_IN_A_CRASH_LOOP;
        await Promise.all([eventually(() => consumers.deaths >= goal, REACH_MS), sleep(2 * LEASE_SECONDS * 1000)]);
      });
    // Slow handlers make a backlog, so that each stop finds deliveries that are running and others that wait.
    const restartInTurn = (): Promise<void> =>
      consumers.during('slow', async () => {
        for (let times = 0; times < ROLLING_RESTARTS; times++) await consumers.restartInTurn(REACH_MS);
      });
    const hang = async (): Promise<void> => {
      consumers.hangNextCall();
      await eventually(() => consumers.isHanging, REACH_MS);
      await this.#wait(2000);
      // The delivery is given out again, and the call that hung wakes later to write what may be stale by then.
      cut(stage.links.filter(({ from }) => from === 'consumer'));
      await sleep((LEASE_SECONDS + 1) * 1000);
      consumers.endHang();
    };
    const kill = async (): Promise<void> => {
      await consumers.killActive();
      await this.#wait(3000);
      await consumers.killAll();
    };
    return [
      { name: 'kill the active consumer, and then both', seconds: 2, strike: kill },
      { name: 'restart the consumers in turn', seconds: 6, strike: restartInTurn },
      { name: 'put the consumers in a crash loop', seconds: 6, strike: crashLoop },
      { name: "take the consumers' database down", seconds: 5, strike: () => outage('outage', 'unavailable') },
      {
        name: "take the consumers' database down, unannounced",
        seconds: 5,
        strike: () => outage('unannounced-outage', 'failed'),
      },
      { name: 'hang a handler', seconds: 5, strike: hang },
    ];
  }

  async #untilGoodMessageEndsAs(kind: Step['kind']): Promise<void> {
    const { consumers, senders } = this.targets;
    const poisons = new Set(senders.sent.filter(({ poison }) => poison !== undefined).map(({ id }) => id));
    const from = consumers.steps().length;
    await eventually(() => {
      const fresh = consumers.steps().slice(from);
      return fresh.some((step) => step.kind === kind && !poisons.has(step.messageId));
    }, REACH_MS);
  }

  async #restart(servers: readonly Killable[], maxDownMs = 2000): Promise<void> {
    await Promise.all(servers.map((server) => server.kill()));
    await this.#wait(maxDownMs);
    await Promise.all(servers.map((server) => server.start()));
  }

  #wait(maxMs: number): Promise<void> {
    return sleep(maxMs * (0.3 + 0.7 * this.random()));
  }
}

function cut(links: readonly Link[]): void {
  for (const { proxies } of links) for (const proxy of proxies) proxy.cut();
}
