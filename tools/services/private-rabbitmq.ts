import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { connect } from 'amqplib';
import { end, eventually, findProgram, freePort } from './processes.js';

/** A conda environment with another RabbitMQ than the system's, and the Erlang that goes with it. */
const PREFIX = process.env.TEST_RABBITMQ_PREFIX || undefined;
const PATH = PREFIX === undefined ? process.env.PATH : [join(PREFIX, 'bin'), process.env.PATH].join(delimiter);

/** The wrappers on PATH switch to the installation's own user and node, so the real script comes first. */
export function rabbitMqProgram(): string | undefined {
  if (PREFIX === undefined) return findProgram('rabbitmq-server', ['/usr/lib/rabbitmq/bin']);
  const program = join(PREFIX, 'lib/rabbitmq/sbin/rabbitmq-server');
  if (!existsSync(program)) throw new Error(`TEST_RABBITMQ_PREFIX has no RabbitMQ: ${program} does not exist`);
  return program;
}

/** What a user may do in a virtual host, as the three patterns of `rabbitmqctl set_permissions`. */
export interface Grant {
  user: string;
  password: string;
  vhost: string;
  configure: string;
  write: string;
  read: string;
}

/** What a node needs in order to find the others of its cluster. */
export interface Membership {
  name: string;
  /** The secret that the nodes share. */
  cookie: string;
  /** The cluster runs one port mapper for all its nodes. */
  portMapperPort: number;
}

/** Erlang would otherwise start a port mapper of its own, which outlives the broker. */
export function startPortMapper(port: number): ChildProcess {
  const env = { PATH, ERL_EPMD_ADDRESS: '127.0.0.1', ERL_EPMD_PORT: String(port) };
  // Without the program, the broker's own start fails and says so.
  return spawn('epmd', { env, stdio: 'ignore' }).on('error', () => undefined);
}

/** A RabbitMQ of our own, on free loopback ports and in a temporary folder. */
export class PrivateRabbitMq {
  readonly #folder = mkdtempSync(join(tmpdir(), 'fhir-gateway-rabbitmq-'));
  #environment: NodeJS.ProcessEnv = {};
  #epmd?: ChildProcess;
  #server?: ChildProcess;
  port = 0;

  private constructor(private readonly membership?: Membership) {}

  static async create(
    settings: string[] = [],
    vhosts: string[] = [],
    grants: Grant[] = [],
    membership?: Membership,
  ): Promise<PrivateRabbitMq> {
    const broker = new PrivateRabbitMq(membership);
    try {
      await broker.#prepare(settings, [...new Set(['/', ...vhosts, ...grants.map(({ vhost }) => vhost)])], grants);
      await broker.start();
      return broker;
    } catch (error) {
      await broker.remove();
      throw error;
    }
  }

  get url(): string {
    return `amqp://guest:guest@127.0.0.1:${this.port}`;
  }

  get name(): string {
    return this.membership?.name ?? 'private@localhost';
  }

  get isRunning(): boolean {
    return this.#server?.exitCode === null && this.#server.signalCode === null;
  }

  async start(): Promise<void> {
    const launch = (): ChildProcess =>
      spawn(rabbitMqProgram() ?? 'rabbitmq-server', {
        env: this.#environment,
        cwd: this.#folder,
        detached: true,
        stdio: 'ignore',
      });
    if (!this.isRunning) this.#server = launch();
    await eventually(() => {
      // A boot can fail for a passing cause, such as a port mapper that is not up yet.
      if (typeof this.#server?.exitCode === 'number') this.#server = launch();
      return connect(this.url, { timeout: 2000 }).then((connection) => connection.close().then(() => true));
    }, 180_000);
  }

  async kill(): Promise<void> {
    await end(this.#server, 'SIGKILL', true);
  }

  /** Runs `rabbitmqctl`, and gives what it prints. */
  async control(...args: string[]): Promise<string> {
    const { stdout } = await promisify(execFile)(join(dirname(rabbitMqProgram() ?? ''), 'rabbitmqctl'), args, {
      env: this.#environment,
      cwd: this.#folder,
    });
    return stdout;
  }

  /** The memory alarm blocks every connection that publishes. */
  async setAlarm(isRaised: boolean): Promise<void> {
    await this.control('set_vm_memory_high_watermark', isRaised ? '0' : '0.4');
  }

  async remove(): Promise<void> {
    await this.kill();
    await end(this.#epmd, 'SIGKILL');
    rmSync(this.#folder, { recursive: true, force: true, maxRetries: 5 });
  }

  async #prepare(settings: string[], vhosts: string[], grants: Grant[]): Promise<void> {
    const file = (name: string, content: string): string => (
      writeFileSync(join(this.#folder, name), content),
      join(this.#folder, name)
    );
    this.port = await freePort();
    const passwords = new Map(grants.map(({ user, password }) => [user, password]));
    const definitions = {
      users: [
        { name: 'guest', password: 'guest', tags: 'administrator' },
        ...[...passwords].map(([name, password]) => ({ name, password, tags: '' })),
      ],
      vhosts: vhosts.map((name) => ({ name })),
      permissions: [
        ...vhosts.map((vhost) => ({ user: 'guest', vhost, configure: '.*', write: '.*', read: '.*' })),
        ...grants.map(({ user, vhost, configure, write, read }) => ({ user, vhost, configure, write, read })),
      ],
    };
    const own = [
      `listeners.tcp.1 = 127.0.0.1:${this.port}`,
      `load_definitions = ${file('definitions.json', JSON.stringify(definitions))}`,
    ];
    const { membership } = this;
    const portMapperPort = membership?.portMapperPort ?? (await freePort());
    if (membership === undefined) this.#epmd = startPortMapper(portMapperPort);
    else writeFileSync(join(this.#folder, '.erlang.cookie'), membership.cookie, { mode: 0o400 });
    // The nodes of a cluster share the machine's cores, so each has one scheduler.
    const schedulers = membership === undefined ? '' : ' +S 1:1 +SDcpu 1:1';
    this.#environment = {
      PATH,
      LANG: 'C.UTF-8',
      HOME: this.#folder,
      ERL_EPMD_ADDRESS: '127.0.0.1',
      ERL_EPMD_PORT: String(portMapperPort),
      RABBITMQ_NODENAME: this.name,
      RABBITMQ_DIST_PORT: String(await freePort()),
      RABBITMQ_CONF_ENV_FILE: file('rabbitmq-env.conf', ''),
      RABBITMQ_CONFIG_FILE: file('rabbitmq.conf', `${[...own, ...settings].join('\n')}\n`),
      RABBITMQ_ENABLED_PLUGINS_FILE: file('enabled_plugins', '[].'),
      RABBITMQ_MNESIA_BASE: join(this.#folder, 'data'),
      RABBITMQ_LOG_BASE: join(this.#folder, 'log'),
      RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: `-kernel inet_dist_use_interface {127,0,0,1} +sbwt none +sbwtdcpu none +sbwtdio none${schedulers}`,
      RABBITMQ_CTL_ERL_ARGS:
        '-kernel inet_dist_use_interface {127,0,0,1} +S 1:1 +sbwt none +sbwtdcpu none +sbwtdio none',
    };
  }
}
