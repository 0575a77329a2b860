// Sends messages through gateways while their processes, servers, connections and consumers fail, and checks the promises.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect, parseArgs } from 'node:util';
import { PrivateCluster } from '../services/private-cluster.js';
import { PrivateRabbitMq } from '../services/private-rabbitmq.js';
import { playWithDestinations } from './destinations/run.js';
import { DestinationStage } from './destinations/stage.js';
import { Run, type Findings, type Plan } from './run.js';
import { Stage, type Setting } from './stage.js';

const RUNS = ['cluster', 'sqlite', 'pull', 'destinations', 'sabotage'];
/** What the checkers must find in each gateway that is broken on purpose. */
const SABOTAGES: Record<string, (keyof Findings)[]> = {
  lose: ['lost', 'unhandled', 'wrongRecord'],
  reorder: ['outOfOrder', 'begunOutOfOrder'],
  forget: ['repeatedUnderAnotherId', 'answeredDifferently'],
  disown: ['refusedButDelivered'],
  'ignore-keys': ['overlapped', 'begunOutOfOrder'],
  'ignore-receipts': ['unhandled', 'poisonNotDead'],
};
/** What is lost never comes, so those runs do not wait long for it. A receipt matters most when a handler fails. */
const SABOTAGE_PLANS: Record<string, Partial<Plan>> = {
  lose: { quietMs: 5000 },
  'ignore-receipts': { quietMs: 5000, poison: 'throws-until-replayed' },
};

const { values } = parseArgs({
  options: {
    messages: { type: 'string', default: '20000' },
    rounds: { type: 'string', default: '3' },
    senders: { type: 'string', default: '16' },
    seed: { type: 'string', default: '1' },
    only: { type: 'string', multiple: true, default: RUNS },
  },
});
const numberOf = (option: 'messages' | 'rounds' | 'senders' | 'seed', least: number): number => {
  if (/^\d+$/.test(values[option]) && Number(values[option]) >= least) return Number(values[option]);
  throw new Error(`--${option} must be a whole number from ${least}`);
};
if (values.only.some((name) => !RUNS.includes(name))) throw new Error(`--only takes one of ${RUNS.join(', ')}`);
const asked: Plan = {
  messages: numberOf('messages', 1),
  rounds: numberOf('rounds', 0),
  senders: numberOf('senders', 1),
  seed: numberOf('seed', 0),
  quietMs: 120_000,
};

const failures: string[] = [];
const endings = new Set<() => Promise<void>>();

/** Ends something after the work, or when the drill is interrupted: a broker would outlive it. */
async function until(ending: () => Promise<void>, work: () => Promise<unknown>): Promise<void> {
  endings.add(ending);
  try {
    await work();
  } finally {
    if (endings.delete(ending)) await ending();
  }
}

function drill(name: string, setting: Setting, plan: Plan): Promise<void> {
  const stage = new Stage(setting);
  return onStage(name, stage, async (say) => {
    const run = new Run(stage, await stage.open(), plan, say);
    const problems = problemsIn(await run.play(), setting.sabotage);
    if (problems.length === 0) return [];
    writeFileSync(join(stage.folder, 'sent.json'), JSON.stringify(run.sent));
    writeFileSync(join(stage.folder, 'arrived.json'), JSON.stringify(stage.recorder?.arrived ?? []));
    return problems;
  });
}

/** `play` gives the problems that it has found. */
async function onStage(
  name: string,
  stage: Stage | DestinationStage,
  play: (say: (line: string) => void) => Promise<string[]>,
): Promise<void> {
  const say = (line: string): void =>
    console.log(`${String(Math.round(process.uptime())).padStart(4)} s  ${name}: ${line}`);
  const problems: string[] = [];
  await until(
    () => stage.close(),
    async () => problems.push(...(await play(say))),
  ).catch((error: unknown) => problems.push(inspect(error)));
  if (problems.length === 0) rmSync(stage.folder, { recursive: true, force: true });
  else failures.push(...[...problems, `its logs are kept in ${stage.folder}`].map((line) => `${name}: ${line}`));
}

function problemsIn(findings: Record<string, string[]>, sabotage?: string): string[] {
  if (sabotage !== undefined)
    return (SABOTAGES[sabotage] ?? []).flatMap((name) =>
      (findings[name] ?? []).length > 0 ? [] : `the checker missed ${name}`,
    );
  return Object.entries(findings).flatMap(([name, ids]) =>
    ids.length > 0 ? `${name}: ${ids.slice(0, 5).join(' ')}` : [],
  );
}

function sabotaged(sabotage: string, broker?: PrivateRabbitMq): Promise<void> {
  const plan = { ...asked, messages: 400, rounds: 0, senders: 16, ...SABOTAGE_PLANS[sabotage] };
  const name = `sabotage ${sabotage}${broker === undefined ? ' over HTTP pull' : ''}`;
  return drill(name, { journal: 'sqlite', broker, vhost: sabotage, sabotage }, plan);
}

async function onCluster(): Promise<void> {
  if (!values.only.includes('cluster')) return;
  const broker = await PrivateCluster.create();
  await until(
    () => broker.remove(),
    () => drill('cluster', { journal: 'postgres', broker }, asked),
  );
}

async function onOneBroker(): Promise<void> {
  if (!values.only.includes('sqlite') && !values.only.includes('sabotage')) return;
  const broker = await PrivateRabbitMq.create([], Object.keys(SABOTAGES));
  await until(
    () => broker.remove(),
    async () => {
      if (values.only.includes('sqlite')) await drill('sqlite', { journal: 'sqlite', broker }, asked);
      if (values.only.includes('sabotage'))
        await Promise.all(Object.keys(SABOTAGES).map((name) => sabotaged(name, broker)));
    },
  );
}

async function overHttpPull(): Promise<void> {
  if (values.only.includes('pull')) await drill('pull', { journal: 'postgres' }, asked);
  if (values.only.includes('sabotage')) await sabotaged('ignore-keys');
}

async function withDestinations(): Promise<void> {
  if (!values.only.includes('destinations')) return;
  const stage = new DestinationStage();
  await onStage('destinations', stage, async (say) => problemsIn(await playWithDestinations(stage, asked, say)));
}

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => {
    const ending = [...endings].map((end) => end());
    endings.clear();
    void Promise.allSettled(ending).then(() => process.exit(1));
  });
}

// The runs mostly wait, so those that share no server go side by side.
for (const result of await Promise.allSettled([onCluster(), onOneBroker(), overHttpPull(), withDestinations()]))
  if (result.status === 'rejected') failures.push(inspect(result.reason));
const success = `Every promise held${values.only.includes('sabotage') ? ', and every sabotage was caught' : ''}.`;
console.log(failures.length === 0 ? success : `FAILED\n${failures.join('\n')}`);
// After a run that broke off, its senders may still be trying.
process.exit(failures.length === 0 ? 0 : 1);
