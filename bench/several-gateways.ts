// What one, two and three gateways on one PostgreSQL cost for each message.
import { interleaved, printTable, withSpread } from './figures.js';
import { closedLoop } from './load.js';
import type { Sample } from './messages.js';
import { deliveredRate, WARM_UP_SECONDS, type Rig } from './rig.js';

const ROUNDS = 5;
const SECONDS = 4;
// The same for any number of gateways, and evenly shared by them.
const CONNECTIONS = 60;

export async function benchSeveralGateways(rig: Rig, sample: Sample): Promise<void> {
  const contender = await rig.gateway('the gateways', await rig.location('PostgreSQL'), sample);
  const servers = [contender.server, await rig.twinOf(contender), await rig.twinOf(contender)];
  const rateOf = (ports: number[], seconds: number): Promise<number> =>
    deliveredRate(contender, async () => {
      const loads = ports.map((port) => closedLoop(port, sample.next, seconds, CONNECTIONS / ports.length));
      return (await Promise.all(loads)).reduce((sum, sent) => sum + sent);
    });
  const cpuMs = (): number[] => [servers.reduce((sum, server) => sum + server.cpuMs.all, 0), rig.databaseCpuMs];

  for (const { port } of servers) await rateOf([port], WARM_UP_SECONDS);
  const counts = [1, 2, 3].map((count) => ({ count, ofGateways: [] as number[], ofDatabase: [] as number[] }));
  const rates = await interleaved(counts, ROUNDS, async ({ count, ofGateways, ofDatabase }) => {
    const [before, received] = [cpuMs(), contender.received];
    const rate = await rateOf(
      servers.slice(0, count).map(({ port }) => port),
      SECONDS,
    );
    const [gateways = NaN, database = NaN] = cpuMs().map(
      (ms, at) => (ms - (before[at] ?? NaN)) / (contender.received - received),
    );
    ofGateways.push(gateways);
    ofDatabase.push(database);
    return rate;
  });
  printTable(
    [
      `Gateways that take ${sample.name} with ${sample.channel.name}`,
      'messages/s',
      'their CPU ms for each',
      "PostgreSQL's",
    ],
    counts.map(({ count, ofGateways, ofDatabase }, at) => [
      String(count),
      ...[rates[at] ?? [], ofGateways, ofDatabase].map(withSpread),
    ]),
  );
  await rig.stopServers();
}
