// Over HTTP to a consumer: throughput, latency, and small messages beside large ones.
import { setTimeout as sleep } from 'node:timers/promises';
import { interleaved, median, printTable, quantile, ratios, shown, withSpread } from './figures.js';
import { closedLoop, openLoop } from './load.js';
import { ownSample, type Sample } from './messages.js';
import { throughput, WARM_UP_SECONDS, type Contender, type Rig } from './rig.js';
import { STALL_COLUMNS, watchingStalls } from './stalls.js';

const ROUNDS = 5;
const SECONDS = 4;
const SMALL_PER_SECOND = 200;

async function p99({ server }: Contender, sample: Sample, perSecond: number): Promise<number> {
  const latency = quantile(await openLoop(server.port, sample.next, SECONDS, perSecond), 0.99);
  await sleep(500);
  return latency;
}

export async function benchEndToEnd(rig: Rig, sample: Sample, withLatency: boolean): Promise<void> {
  const bare = await rig.forwarder('bare forwarder');
  const gateways = [
    await rig.gateway('the gateway, SQLite', await rig.location('SQLite'), sample),
    await rig.gateway('the gateway, PostgreSQL', await rig.location('PostgreSQL'), sample),
  ];
  const contenders = [bare, await rig.forwarder('Medplum forwarder', 'medplum'), ...gateways];
  for (const contender of contenders) await throughput(contender, sample, WARM_UP_SECONDS);
  const before = contenders.map(({ server, received }) => ({ ...server.cpuMs, received }));
  const rates = await interleaved(contenders, ROUNDS, (contender) => throughput(contender, sample, SECONDS));
  const cpuOf = ({ server, received }: Contender, at: number, of: 'all' | 'main'): string =>
    shown((server.cpuMs[of] - (before[at]?.[of] ?? NaN)) / (received - (before[at]?.received ?? NaN)));
  printTable(
    [
      `End to end, ${sample.name}`,
      'messages/s',
      '% of bare',
      'times Medplum',
      'CPU ms for each',
      "of it the main thread's",
    ],
    contenders.map((contender, at) => [
      contender.name,
      withSpread(rates[at] ?? []),
      withSpread(ratios(rates[at], rates[0]).map((ratio) => 100 * ratio)),
      shown(median(ratios(rates[at], rates[1]))),
      cpuOf(contender, at, 'all'),
      cpuOf(contender, at, 'main'),
    ]),
  );

  if (withLatency) {
    const halves = gateways.map((gateway) => median(rates[contenders.indexOf(gateway)] ?? []) / 2);
    await benchLatency(bare, gateways, halves, sample);
  }
  await rig.stopServers();
}

async function benchLatency(bare: Contender, gateways: Contender[], rates: number[], sample: Sample): Promise<void> {
  const [rows, rounds]: [string[][], string[][]] = [[], []];
  for (const [at, gateway] of gateways.entries()) {
    const rate = rates[at] ?? NaN;
    const [ofBare = [], own = []] = await interleaved([bare, gateway], ROUNDS, async (contender) => {
      if (contender === bare) return p99(bare, sample, rate);
      const [latency, stalls] = await watchingStalls(gateway.server, () => p99(gateway, sample, rate));
      rounds.push([gateway.name, shown(latency), ...stalls]);
      return latency;
    });
    rows.push([gateway.name, shown(rate), withSpread(own), withSpread(ofBare), withSpread(ratios(own, ofBare))]);
  }
  printTable(
    [`p99 at half the top rate, ${sample.name}`, 'messages/s', 'ms', "the bare forwarder's ms", 'ratio'],
    rows,
  );
  printTable(['Each of those rounds, in ms', 'p99', ...STALL_COLUMNS], rounds);
}

export async function benchBesideLarge(rig: Rig, sample: Sample): Promise<void> {
  const rows: string[][] = [];
  for (const journal of ['SQLite', 'PostgreSQL'] as const) {
    const gateway = await rig.gateway(journal, await rig.location(journal), sample);
    for (const [kind, large] of [
      ['10,000 entries', ownSample(10_000)],
      ['one attachment', ownSample(5, 7.5 * 2 ** 20)],
    ] as const) {
      const beside = async (isBusy: boolean): Promise<number> => {
        // Made beforehand, or making them would delay the small ones here and not in the gateway.
        const ready = Array.from({ length: isBusy ? SECONDS : 0 }, () => Buffer.from(large.next()));
        const sending =
          isBusy && closedLoop(gateway.server.port, () => ready.pop() ?? large.next(), SECONDS - 0.5, 1, 1000);
        return (await Promise.all([p99(gateway, sample, SMALL_PER_SECOND), sending]))[0];
      };
      await throughput(gateway, sample, WARM_UP_SECONDS / 2);
      await beside(true);
      const [calm = [], busy = []] = await interleaved([false, true], ROUNDS, beside);
      rows.push([
        `${journal}, ${kind} (${large.name})`,
        withSpread(calm),
        withSpread(busy),
        withSpread(ratios(busy, calm)),
      ]);
    }
    await rig.stopServers();
  }
  printTable(
    [`p99 of ${SMALL_PER_SECOND} small messages/s, beside one large a second`, 'ms without', 'ms with', 'ratio'],
    rows,
  );
}
