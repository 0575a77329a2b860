import type { ChildProcess } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { PrivateRabbitMq, startPortMapper } from './private-rabbitmq.js';
import { end, eventually, freePort } from './processes.js';

const NAMES = ['first@localhost', 'second@localhost', 'third@localhost'];

/** Three RabbitMQ nodes of our own, on loopback. Each of `nodes` can be killed and started again. */
export class PrivateCluster {
  readonly nodes: PrivateRabbitMq[] = [];

  private constructor(private readonly portMapper: ChildProcess) {}

  static async create(settings: string[] = [], vhosts: string[] = []): Promise<PrivateCluster> {
    const shared = { cookie: randomBytes(16).toString('hex'), portMapperPort: await freePort() };
    const cluster = new PrivateCluster(startPortMapper(shared.portMapperPort));
    const add = async (name: string, own: string[]): Promise<void> => {
      cluster.nodes.push(await PrivateRabbitMq.create([...own, ...settings], vhosts, [], { ...shared, name }));
    };
    const discovery = [
      'cluster_formation.peer_discovery_backend = classic_config',
      ...NAMES.map((name, at) => `cluster_formation.classic_config.nodes.${at + 1} = ${name}`),
    ];
    try {
      // The first node starts alone, so that the others have one cluster to join.
      const [first = '', ...others] = NAMES;
      await add(first, []);
      const results = await Promise.allSettled(others.map((name) => add(name, discovery)));
      for (const result of results) if (result.status === 'rejected') throw result.reason;
      await cluster.nodes[0]?.control('await_online_nodes', String(NAMES.length), '--timeout', '60');
      return cluster;
    } catch (error) {
      await cluster.remove();
      throw error;
    }
  }

  /** One for each node. Joined by commas, they are a value for `AMQP_URL`. */
  get urls(): string[] {
    return this.nodes.map(({ url }) => url);
  }

  /** The running node that leads a quorum queue. Waits for an election, which needs two running nodes. */
  leaderOf(queue: string, vhost = '/'): Promise<PrivateRabbitMq> {
    return eventually(async () => {
      const running = this.nodes.filter(({ isRunning }) => isRunning);
      const listing = ['list_queues', 'name', 'leader', '--vhost', vhost, '--formatter', 'json', '--timeout', '20'];
      const rows = JSON.parse((await running[0]?.control(...listing)) ?? '[]') as { name: string; leader: string }[];
      const leader = rows.find(({ name }) => name === queue)?.leader;
      return running.find(({ name }) => name === leader);
    }, 90_000);
  }

  /** Starts the nodes that are down, all at once, because each may wait for another. */
  async start(): Promise<void> {
    await Promise.all(this.nodes.map((node) => node.start()));
  }

  async remove(): Promise<void> {
    await Promise.all(this.nodes.map((node) => node.remove()));
    await end(this.portMapper, 'SIGKILL');
  }
}
