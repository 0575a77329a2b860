import type { DueDelivery } from '../../journal/records.js';

/** Cuts a batch, in its order, into runs in which no two share a patient key. One with no key shares with all. */
export function unrelatedRuns<Delivery extends Pick<DueDelivery, 'patientKeys'>>(batch: Delivery[]): Delivery[][] {
  const runs: Delivery[][] = [];
  let keysOfRun = new Set<string>();
  for (const delivery of batch) {
    const keys = delivery.patientKeys?.split(',') ?? [];
    if (keys.length === 0 || keysOfRun.size === 0 || keys.some((key) => keysOfRun.has(key))) {
      runs.push([]);
      keysOfRun = new Set();
    }
    runs.at(-1)?.push(delivery);
    for (const key of keys) keysOfRun.add(key);
  }
  return runs;
}
