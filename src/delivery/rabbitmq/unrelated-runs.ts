import type { DueDelivery } from '../../journal/records.js';
import { keysIn, UnsettledPatients } from '../../ordering.js';

/** Cuts a batch, in its order, into runs in which no two are related. */
export function unrelatedRuns<Delivery extends Pick<DueDelivery, 'patientKeys'>>(batch: Delivery[]): Delivery[][] {
  const runs: Delivery[][] = [];
  let ofRun: UnsettledPatients | undefined;
  for (const delivery of batch) {
    const keys = keysIn(delivery.patientKeys);
    if (ofRun === undefined || ofRun.areRelatedTo(keys)) {
      runs.push([]);
      ofRun = new UnsettledPatients();
    }
    runs.at(-1)?.push(delivery);
    ofRun.add(keys);
  }
  return runs;
}
