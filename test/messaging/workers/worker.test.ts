import { jest } from '@jest/globals';
import { loadChannels, loadConfig } from '../../../src/config/load-config.js';
import { AssessmentWorker } from '../../../src/messaging/workers/worker.js';
import { afterTest } from '../../support/cleanup.js';
import { configFile, oneChannel } from '../../support/gateway.js';
import { message } from '../../support/messages.js';

const bytesOf = (resource) => Buffer.from(JSON.stringify(resource));

async function channelWith(settings) {
  const [channel] = await loadChannels(loadConfig(configFile(oneChannel(settings)), {}));
  return channel;
}

test('a stop lets a thread finish opening a channel', async () => {
  const channel = await channelWith();
  const worker = new AssessmentWorker(() => {});
  worker.open(channel);
  const answered = worker.idle().then(() => worker.answered(channel));
  await worker.close();
  expect([await answered, worker.isRunning]).toEqual([0, false]);
});

test('a thread answers jobs in order and reports a fault, after which the next job gets a new thread', async () => {
  const channel = await channelWith();
  const faults = [];
  const worker = new AssessmentWorker((error) => faults.push(error.message));
  afterTest(() => worker.close());
  const run = (id, name = channel.name) =>
    worker.run(channel, { kind: 'assess', channel: name, body: bytesOf(message({ header: { id } })), declared: {} });
  await expect(run('a', 'unknown')).rejects.toThrow('There is no channel');
  expect(faults).toEqual(['There is no channel unknown']);
  const ids = ['b', 'c', 'd'];
  expect((await Promise.all(ids.map((id) => run(id)))).map(({ envelope }) => envelope.headerId)).toEqual(ids);
});

test('jobs for two versions of one channel may alternate, and each is held to its own', async () => {
  const versions = [await channelWith(), await channelWith({ routes: [{ event: '*', queue: 'new' }] })];
  const worker = new AssessmentWorker(() => {});
  afterTest(() => worker.close());
  const job = { kind: 'assess', channel: 'test', body: bytesOf(message()), declared: {} };
  const assessments = await Promise.all([0, 1, 0, 1, 1].map((at) => worker.run(versions[at], job)));
  expect(assessments.map(({ payloads }) => payloads[0].queue)).toEqual(['q', 'new', 'q', 'new', 'new']);
});

test('a thread stays through a quiet night, unless a large body has made it grow', async () => {
  const channel = await channelWith();
  const worker = new AssessmentWorker(() => {});
  afterTest(() => worker.close());
  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'performance', 'queueMicrotask'] });
  const job = { kind: 'assess', channel: 'test', body: bytesOf(message()), declared: {} };
  const isRunningNextMorning = async (deadlineMs) => {
    await worker.run(channel, job, deadlineMs);
    jest.advanceTimersByTime(8 * 3_600_000);
    return worker.isRunning;
  };
  try {
    expect([await isRunningNextMorning(), await isRunningNextMorning(30_000)]).toEqual([true, false]);
  } finally {
    jest.useRealTimers();
  }
});
