// What went on in a gateway, and on its machine, during one round.
import { readFileSync } from 'node:fs';
import type { ServerProcess } from '../tools/services/server-process.js';
import { shown } from './figures.js';

export const STALL_COLUMNS = [
  'longest event-loop delay',
  'collections, in all',
  'of that, full ones',
  'commits, mean',
  'slowest commit, under',
  'checkpoints that senders waited for',
  "the gateway's CPU",
  'CPU of other processes',
  'CPU taken by the host',
];

const STEP = 'fhir_gateway_journal_step_seconds';

/** Reading the metrics also starts the event loop's figures anew. */
async function samplesOf({ url, cpuMs }: ServerProcess): Promise<Map<string, number>> {
  const lines = (await (await fetch(`${url}/metrics`)).text()).split('\n').filter((line) => /^\w/.test(line));
  const samples = new Map(lines.map((line) => [line.replace(/ \S+$/, ''), Number(line.split(' ').at(-1))]));
  // In seconds: user, nice, system, idle, waiting for the disk, interrupts, soft interrupts, and stolen.
  const times = readFileSync('/proc/stat', 'utf8')
    .split(/\s+/, 9)
    .slice(1)
    .map((ticks) => Number(ticks) / 100);
  const busy = [0, 1, 2, 5, 6].reduce((sum, at) => sum + (times[at] ?? NaN), 0);
  const own = cpuMs.all / 1000;
  return samples
    .set('own', own)
    .set('others', busy - own)
    .set('stolen', times[7] ?? NaN);
}

/** Gives the result of the round, and a figure in milliseconds for each of the columns. */
export async function watchingStalls<Result>(
  server: ServerProcess,
  round: () => Promise<Result>,
): Promise<[Result, string[]]> {
  const before = await samplesOf(server);
  const result = await round();
  const after = await samplesOf(server);
  const grown = (start: string): number =>
    [...after].reduce(
      (sum, [name, value]) => (name.startsWith(start) ? sum + value - (before.get(name) ?? 0) : sum),
      0,
    );
  const commits = grown(`${STEP}_count{step="commit"}`);
  const bound = [...after.keys()].find((name) => /_bucket.*step="commit"/.test(name) && grown(name) === commits);
  const seconds = [
    after.get('nodejs_eventloop_lag_max_seconds') ?? NaN,
    grown('nodejs_gc_duration_seconds_sum'),
    grown('nodejs_gc_duration_seconds_sum{kind="major"}'),
    grown(`${STEP}_sum{step="commit"}`) / commits,
    Number(/le="(.*?)"/.exec(bound ?? '')?.[1]),
    grown(`${STEP}_sum{step="checkpoint"}`),
    grown('own'),
    grown('others'),
    grown('stolen'),
  ];
  return [result, seconds.map((value) => shown(value * 1000))];
}
