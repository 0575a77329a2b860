// The worker thread of the Assessor. It loads the channels for itself, as compiled rules cannot be shared.
import { parentPort, workerData } from 'node:worker_threads';
import { assess } from './assess.js';
import type { Job, WorkerSetup } from './assessor.js';
import { openChannels } from './open-channel.js';
import { preview } from './preview.js';

const setup = workerData as WorkerSetup;
const channels = await openChannels(setup.channels, setup.limits);

parentPort?.on('message', ({ kind, channel: name, body, declared, strictness }: Job) => {
  const channel = channels.find((own) => own.name === name);
  if (channel === undefined) throw new Error(`There is no channel ${name}`);
  parentPort?.postMessage((kind === 'assess' ? assess : preview)(channel, body, declared, strictness));
});
parentPort?.postMessage('ready');
