// Over HTTP to a consumer: throughput, latency, and small messages beside large ones.
import { setTimeout as sleep } from 'node:timers/promises';
import { interleaved, median, printTable, quantile, ratios, shown, withSpread } from './figures.js';
import { bytesInUse } from './journal-size.js';
import { closedLoop, openLoop } from './load.js';
import { ownSample, type Sample } from './messages.js';
import { peerOf } from './peers.js';
import { throughput, WARM_UP_SECONDS, type Contender, type Location, type Rig } from './rig.js';
import { STALL_COLUMNS, watchingStalls } from './stalls.js';

const ROUNDS = 5;
const SECONDS = 4;
const SMALL_PER_SECOND = 200;
const IDLE_SECONDS = 70;
const NIGHTS = 3;
const JOURNALS = ['SQLite', 'PostgreSQL'] as const;

async function p99({ server }: Contender, sample: Sample, perSecond: number): Promise<number> {
  const latency = quantile(await openLoop(server.port, sample.next, SECONDS, perSecond), 0.99);
  await sleep(500);
  return latency;
}

/** With `checkout`, that build takes part too, on both databases. */
export async function benchEndToEnd(
  rig: Rig,
  sample: Sample,
  { withLatency, checkout, peerPackage }: { withLatency: boolean; checkout?: string; peerPackage?: string },
): Promise<void> {
  const locations = new Map<Contender, Location>();
  const onBoth = async (name: string, of?: string): Promise<Contender[]> => {
    const both: Contender[] = [];
    for (const journal of JOURNALS) {
      const location = await rig.location(journal);
      const gateway = await rig.gateway(`${name}, ${journal}`, location, sample, { checkout: of });
      locations.set(gateway, location);
      both.push(gateway);
    }
    return both;
  };
  const bare = await rig.forwarder('bare forwarder');
  const peer = await rig.forwarder('Medplum forwarder', peerOf(sample.channel, peerPackage));
  const gateways = await onBoth('the gateway');
  const others = checkout === undefined ? [] : await onBoth('the other build', checkout);
  const contenders = [bare, peer, ...gateways, ...others];
  for (const contender of contenders) await throughput(contender, sample, WARM_UP_SECONDS);
  const before = contenders.map(({ server, received }) => ({ ...server.cpuMs, received }));
  const rates = await interleaved(contenders, ROUNDS, (contender) => throughput(contender, sample, SECONDS));
  const ratesOf = (contender?: Contender): number[] => rates[contenders.findIndex((own) => own === contender)] ?? [];
  const cpuOf = ({ server, received }: Contender, at: number, of: 'all' | 'main'): string =>
    shown((server.cpuMs[of] - (before[at]?.[of] ?? NaN)) / (received - (before[at]?.received ?? NaN)));
  const rows: string[][] = [];
  for (const [at, contender] of contenders.entries()) {
    const [own, location, other] = [ratesOf(contender), locations.get(contender), others[gateways.indexOf(contender)]];
    rows.push([
      contender.name,
      withSpread(own),
      withSpread(ratios(own, ratesOf(bare)).map((ratio) => 100 * ratio)),
      shown(median(ratios(own, ratesOf(peer)))),
      other === undefined ? '' : withSpread(ratios(own, ratesOf(other))),
      cpuOf(contender, at, 'all'),
      cpuOf(contender, at, 'main'),
      location === undefined ? '' : shown((await bytesInUse(location)) / contender.received / sample.bytes),
    ]);
  }
  printTable(
    [
      `End to end, ${sample.name} with ${sample.channel.name}`,
      'messages/s',
      '% of bare',
      'times Medplum',
      'times the other build',
      'CPU ms for each',
      "of it the main thread's",
      'journal bytes for each byte',
    ],
    rows,
  );

  if (withLatency) {
    const halves = gateways.map((gateway) => median(ratesOf(gateway)) / 2);
    await benchLatency(bare, gateways, halves, sample);
  }
  await rig.stopServers();
}

/** The first round after the gateway has had nothing to do, against the round that follows it. */
export async function benchAfterIdle(rig: Rig, sample: Sample, checkout?: string): Promise<void> {
  const gateways: Contender[] = [];
  for (const journal of JOURNALS) {
    gateways.push(await rig.gateway(`the gateway, ${journal}`, await rig.location(journal), sample));
    if (checkout !== undefined)
      gateways.push(
        await rig.gateway(`the other build, ${journal}`, await rig.location(journal), sample, { checkout }),
      );
  }
  const rates: number[] = [];
  for (const gateway of gateways) {
    await throughput(gateway, sample, WARM_UP_SECONDS);
    rates.push((await throughput(gateway, sample, SECONDS)) / 2);
  }
  const rows: string[][] = [];
  for (let night = 0; night < NIGHTS; night++) {
    await sleep(IDLE_SECONDS * 1000);
    for (const [at, gateway] of gateways.entries()) {
      const rate = rates[at] ?? NaN;
      const [first, stalls] = await watchingStalls(gateway.server, () => p99(gateway, sample, rate));
      rows.push([gateway.name, shown(rate), shown(await p99(gateway, sample, rate)), shown(first), ...stalls]);
    }
  }
  printTable(
    [`After ${IDLE_SECONDS} idle seconds`, 'messages/s', "the second round's p99", "the first's", ...STALL_COLUMNS],
    rows.toSorted(([a = ''], [b = '']) => a.localeCompare(b)),
  );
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
    [
      `p99 at half the top rate, ${sample.name} with ${sample.channel.name}`,
      'messages/s',
      'ms',
      "the bare forwarder's ms",
      'ratio',
    ],
    rows,
  );
  printTable(['Each of those rounds, in ms', 'p99', ...STALL_COLUMNS], rounds);
}

export async function benchBesideLarge(rig: Rig, sample: Sample): Promise<void> {
  const rows: string[][] = [];
  for (const journal of JOURNALS) {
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
