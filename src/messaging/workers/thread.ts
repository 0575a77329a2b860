// What an AssessmentWorker's thread runs. It builds each channel for itself, as compiled rules cannot be shared.
import { parentPort } from 'node:worker_threads';
import type { Channel, ChannelDefinition } from '../channel.js';
import { baseValidators, channelOf } from '../open-channel.js';
import { runJob, type Job } from './job.js';

const channels = new Map<string, Channel>();
const bases = baseValidators();

function run(job: Job): ReturnType<typeof runJob> {
  const channel = channels.get(job.channel);
  if (channel === undefined) throw new Error(`There is no channel ${job.channel}`);
  return runJob(channel, job);
}

parentPort?.on('message', (order: Job | ChannelDefinition) => {
  if (!('kind' in order)) channels.set(order.settings.name, channelOf(order, bases));
  parentPort?.postMessage('kind' in order ? run(order) : 'opened');
});
