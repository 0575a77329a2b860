// What an AssessmentWorker's thread runs. It builds each channel for itself, as compiled rules cannot be shared.
import { parentPort } from 'node:worker_threads';
import { assessReply, type ReplyAssessment } from '../responses/assess-reply.js';
import { assess, type Assessment } from '../assessment/assess.js';
import type { Job } from './worker.js';
import type { Channel, ChannelDefinition } from '../channel.js';
import { baseValidators, channelOf } from '../open-channel.js';
import { MESSAGE_BLOB } from '../assessment/payloads.js';
import { preview, type Preview } from '../assessment/preview.js';
import { reroute, type Rerouting } from '../assessment/reroute.js';

const channels = new Map<string, Channel>();
const bases = baseValidators();

function run(job: Job): Assessment | Preview | ReplyAssessment | Rerouting {
  const { body, declared } = job;
  const channel = channels.get(job.channel);
  if (channel === undefined) throw new Error(`There is no channel ${job.channel}`);
  if (job.kind === 'preview') return preview(channel, body, declared, job.strictness);
  if (job.kind === 'reply') return assessReply(channel, body, declared, job.context);
  if (job.kind === 'reroute') return reroute(channel, body, declared, job.queue);
  const assessment = assess(channel, body, declared);
  // The other side has these bytes already.
  if (assessment.blobs.get(MESSAGE_BLOB) === body) assessment.blobs.delete(MESSAGE_BLOB);
  return assessment;
}

parentPort?.on('message', (order: Job | ChannelDefinition) => {
  if (!('kind' in order)) channels.set(order.settings.name, channelOf(order, bases));
  parentPort?.postMessage('kind' in order ? run(order) : 'opened');
});
