// What the drill does to the destinations, and to the gateways that call them.
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../../services/processes.js';
import { pick, type Random } from '../random.js';
import { TIMEOUT_MS, type Condition, type Receiver } from './receiver.js';
import type { Cast, DestinationStage } from './stage.js';

/** Longer than all of a delivery's tries. */
const OUTAGE_MS = 4 * TIMEOUT_MS;
const REACH_MS = 120_000;

export function faultsOf(stage: DestinationStage, cast: Cast, random: Random): Record<string, () => Promise<unknown>> {
  const { database, tokens, vendor, radiology } = cast;
  const receivers: Receiver[] = [vendor, radiology];
  /** A fault that no call has met has shown nothing. */
  const untilMet = async (kind: keyof Receiver['hits'], ms: number): Promise<void> => {
    const before = receivers.map(({ hits }) => hits[kind]);
    await eventually(() => receivers.every(({ hits }, at) => hits[kind] > (before[at] ?? 0)), REACH_MS);
    await sleep(ms);
  };
  const during = (scope: 'condition' | 'sporadic', condition: Condition) => async (): Promise<void> => {
    for (const receiver of receivers) receiver[scope] = condition;
    await untilMet(condition, scope === 'condition' ? OUTAGE_MS : TIMEOUT_MS);
    for (const receiver of receivers) receiver[scope] = undefined;
  };
  return {
    'stop the destinations': async () => {
      for (const receiver of receivers) receiver.stop();
      await sleep(OUTAGE_MS * (0.5 + random() / 2));
      await Promise.all(receivers.map((receiver) => receiver.start()));
    },
    'hang the destinations': during('condition', 'hang'),
    'answer everything late': during('condition', 'late'),
    'answer some late': during('sporadic', 'late'),
    'lose every answer': during('condition', 'lost'),
    'lose some answers': during('sporadic', 'lost'),
    'revoke the tokens while their server is down': async () => {
      tokens.isDown = true;
      await tokens.revokeAll();
      await sleep(OUTAGE_MS / 2);
      tokens.isDown = false;
    },
    "let the webhook's secret and the client certificate expire, and reload": async () => {
      stage.renewCredentials();
      await untilMet('credentials', OUTAGE_MS / 2);
      for (const { url } of stage.gateways)
        await eventually(async () => (await fetch(`${url}/api/reload`, { method: 'POST' })).ok);
    },
    'kill a gateway': async (gateway = pick(stage.gateways, random)) => {
      await gateway.stop('SIGKILL');
      await gateway.start();
    },
    'restart the gateways in turn': async () => {
      for (const gateway of stage.gateways) {
        await gateway.stop('SIGTERM');
        await gateway.start();
      }
    },
    'kill the database': async () => {
      await database.kill();
      await sleep(2000 * random());
      await database.start();
    },
  };
}
