// Sends messages through gateways while their processes, servers and connections fail, and checks the promises.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { PrivatePostgres } from '../services/private-postgres.js';
import { PrivateRabbitMq } from '../services/private-rabbitmq.js';
import { eventually, freePort } from '../services/processes.js';
import { COMMAND, ServerProcess } from '../services/server-process.js';
import { TcpProxy } from '../services/tcp-proxy.js';
import { check, type Breaches } from './checker.js';
import { record } from './recorder.js';
import { QUEUES, randomFrom, Senders } from './senders.js';

interface Plan {
  journal: 'postgres' | 'sqlite';
  messages: number;
  /** How often each kind of fault strikes. */
  rounds: number;
  sabotage?: string;
}

interface Stage {
  broker: PrivateRabbitMq;
  database?: PrivatePostgres;
  gateways: ServerProcess[];
  /** One for each gateway and server. */
  proxies: { to: 'broker' | 'database'; proxy: TcpProxy }[];
}

const LANES = 16;
const SLOT_MS = 6000;
const SABOTAGES: Record<string, (keyof Breaches)[]> = {
  lose: ['lost'],
  reorder: ['outOfOrder'],
  forget: ['repeatedUnderAnotherId', 'answeredDifferently'],
  disown: ['refusedButDelivered'],
};

const { values } = parseArgs({
  options: {
    messages: { type: 'string', default: '20000' },
    rounds: { type: 'string', default: '3' },
    seed: { type: 'string', default: '1' },
  },
});
const random = randomFrom(Number(values.seed));
const pick = <Item>(items: readonly Item[]): Item => items[Math.floor(random() * items.length)] as Item;

function faultsOf({ broker, database, gateways, proxies }: Stage): [string, () => Promise<unknown>][] {
  const lasting = (begin: () => unknown, end: () => unknown, maxMs: number) => async (): Promise<void> => {
    await begin();
    await sleep(maxMs * (0.3 + 0.7 * random()));
    await end();
  };
  const ofServer = (
    to: 'broker' | 'database',
    server: PrivateRabbitMq | PrivatePostgres,
  ): [string, () => Promise<unknown>][] => {
    const own = proxies.filter((link) => link.to === to).map(({ proxy }) => proxy);
    const cut = async (): Promise<void> => {
      for (let times = 0; times < 5; times++, await sleep(600 * random())) for (const proxy of own) proxy.cut();
    };
    const stall = (proxy = pick(own)): Promise<void> =>
      lasting(
        () => proxy.setStalled(true),
        () => proxy.setStalled(false),
        12_000,
      )();
    return [
      [
        `kill the ${to}`,
        lasting(
          () => server.kill(),
          () => server.start(),
          2000,
        ),
      ],
      [`cut the ${to} connections`, cut],
      [`stall a ${to} connection`, () => stall()],
    ];
  };
  const killGateway = (gateway = pick(gateways)): Promise<void> =>
    lasting(
      () => gateway.stop('SIGKILL'),
      () => gateway.start(),
      2000,
    )();
  return [
    ['kill a gateway', () => killGateway()],
    ['kill every gateway', () => Promise.all(gateways.map(killGateway))],
    [
      'raise the memory alarm',
      lasting(
        () => broker.setAlarm(true),
        () => broker.setAlarm(false),
        4000,
      ),
    ],
    ...ofServer('broker', broker),
    ...(database === undefined ? [] : ofServer('database', database)),
  ];
}

async function setStage(stage: Stage, { journal, sabotage }: Plan, folder: string): Promise<void> {
  if (journal === 'postgres') stage.database = await PrivatePostgres.create();
  const through = async (
    to: 'broker' | 'database',
    server?: { url: string; port: number },
  ): Promise<string | undefined> => {
    if (server === undefined) return undefined;
    const proxy = await TcpProxy.to(server.port);
    stage.proxies.push({ to, proxy });
    return proxy.through(server.url);
  };
  for (let at = 0; at < (journal === 'postgres' ? 2 : 1); at++) {
    const environment = {
      DATA_DIR: folder,
      SABOTAGE: sabotage,
      AMQP_URL: await through('broker', stage.broker),
      DATABASE_URL: await through('database', stage.database),
    };
    const preload = sabotage === undefined ? [] : ['--import', fileURLToPath(new URL('sabotage.js', import.meta.url))];
    stage.gateways.push(
      new ServerProcess(await freePort(), join(folder, `gateway-${at}.log`), environment, [
        ...preload,
        COMMAND,
        'serve',
      ]),
    );
  }
  await Promise.all(stage.gateways.map((gateway) => gateway.start()));
}

/** Each fault gets an equal share of the messages, spread over the time in which it strikes. */
async function play(stage: Stage, senders: Senders, { messages, rounds }: Plan): Promise<number> {
  const schedule = Array.from({ length: rounds }, () =>
    faultsOf(stage)
      .map((fault) => ({ fault, place: random() }))
      .sort((a, b) => a.place - b.place),
  ).flat();
  const slots = schedule.length === 0 ? [undefined] : schedule.map(({ fault }) => fault);
  for (const [at, fault] of slots.entries()) {
    const goal = Math.round((messages * (at + 1)) / slots.length);
    const gapMs = fault === undefined ? 0 : (SLOT_MS * LANES) / (messages / slots.length);
    const lane = async (): Promise<void> => {
      while (senders.sent.length < goal) await Promise.all([senders.sendOne(), sleep(2 * gapMs * Math.random())]);
    };
    if (fault !== undefined) console.log(`  at ${senders.sent.length}: ${fault[0]}`);
    await Promise.all([fault && sleep(1500 * random()).then(fault[1]), ...Array.from({ length: LANES }, lane)]);
  }
  return schedule.length;
}

async function drill(plan: Plan): Promise<Breaches> {
  const folder = mkdtempSync(join(tmpdir(), 'fhir-gateway-drill-'));
  const stage: Stage = { broker: await PrivateRabbitMq.create(), gateways: [], proxies: [] };
  let recorder: Awaited<ReturnType<typeof record>> | undefined;
  try {
    await setStage(stage, plan, folder);
    const { arrived } = (recorder = await record(stage.broker.url, Object.values(QUEUES)));
    const senders = new Senders(
      stage.gateways.map(({ url }) => url),
      randomFrom(Number(values.seed) + 1),
    );
    const started = Date.now();
    const faults = await play(stage, senders, plan);
    await eventually(
      () => check(senders.sent, arrived).lost.length === 0,
      plan.sabotage === undefined ? 90_000 : 3000,
    ).catch(() => undefined);
    // Time for a wrong delivery to show itself too.
    await sleep(2000);
    const accepted = senders.sent.filter(({ responses }) => responses.length > 0).length;
    const repeats = arrived.length - new Set(arrived.map(({ messageId }) => messageId)).size;
    const figures = {
      messages: senders.sent.length,
      accepted,
      refused: senders.sent.length - accepted,
      resends: senders.resends,
      faults,
      repeats,
    };
    console.log(
      `  ${Object.entries(figures)
        .map(([name, count]) => `${count} ${name}`)
        .join(', ')}, ${Math.round((Date.now() - started) / 1000)} s`,
    );
    const breaches = check(senders.sent, arrived);
    console.log(
      `  ${Object.entries(breaches)
        .map(([name, ids]) => `${name} ${ids.length}`)
        .join(', ')}`,
    );
    const statuses = new Set(senders.sent.flatMap(({ isValid, refusals }) => (isValid ? refusals : [])));
    if (statuses.size > 0) console.log(`  valid messages were answered with ${[...statuses].join(', ')}`);
    const crashed = stage.gateways.find(({ crashes }) => crashes > 0);
    if (crashed !== undefined)
      throw new Error(
        `A gateway crashed:\n${crashed.log.match(/.*"during":"running".*/)?.[0] ?? crashed.log.slice(-2000)}`,
      );
    return breaches;
  } finally {
    await Promise.all([recorder?.close(), ...stage.gateways.map((gateway) => gateway.stop('SIGKILL'))]);
    await Promise.all([
      stage.broker.remove(),
      stage.database?.remove(),
      ...stage.proxies.map(({ proxy }) => proxy.close()),
    ]);
    rmSync(folder, { recursive: true, force: true });
  }
}

const failures: string[] = [];
for (const journal of ['postgres', 'sqlite'] as const) {
  console.log(journal === 'postgres' ? 'Two gateways on PostgreSQL' : 'One gateway on SQLite');
  const breaches = await drill({ journal, messages: Number(values.messages), rounds: Number(values.rounds) });
  for (const [name, ids] of Object.entries(breaches))
    if (ids.length > 0) failures.push(`${journal}: ${name}: ${ids.slice(0, 5).join(' ')}`);
}
for (const [sabotage, expected] of Object.entries(SABOTAGES)) {
  console.log(`A gateway broken on purpose (${sabotage}), which the checker must catch`);
  const breaches = await drill({ journal: 'sqlite', messages: 400, rounds: 0, sabotage });
  for (const name of expected)
    if (breaches[name].length === 0) failures.push(`${sabotage}: the checker missed ${name}`);
}
console.log(
  failures.length === 0 ? 'Every promise held, and every sabotage was caught.' : `FAILED\n${failures.join('\n')}`,
);
process.exitCode = failures.length === 0 ? 0 : 1;
