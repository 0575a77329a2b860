import type { RepublishView } from '../http/routes/views.js';
import { postJson, type Remote } from './remote.js';
import { FAILED, plural, report, type Formatted } from './terminal.js';

export type RepublishOptions = Remote & Formatted;

export async function republish(queue: string, options: RepublishOptions): Promise<void> {
  const result = await postJson<RepublishView>(options, `/api/queues/${encodeURIComponent(queue)}/republish`, {});
  const { republished } = result;
  const summary =
    republished === 0
      ? `Nothing was published again: no delivery of ${queue} has left RabbitMQ without a receipt.`
      : `Published ${plural(republished, 'delivery')} of ${queue} again.`;
  report(options, result, summary);
  if (republished === 0) process.exitCode = FAILED;
}
