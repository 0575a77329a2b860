import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { jest } from '@jest/globals';
import { loadChannels, loadConfig } from '../../../src/config/load-config.js';
import { assess } from '../../../src/messaging/assessment/assess.js';
import { AssessmentScheduler } from '../../../src/messaging/workers/scheduler.js';
import { afterTest, temporaryFolder } from '../../support/cleanup.js';
import { configFile, oneChannel } from '../../support/gateway.js';
import { message, patient } from '../../support/messages.js';

const bytesOf = (resource) => Buffer.from(JSON.stringify(resource));
const plain = ({ blobs, ...rest }) =>
  JSON.parse(
    JSON.stringify({ ...rest, blobs: [...blobs].map(([name, blob]) => [name, Buffer.from(blob).toString()]).sort() }),
  );

async function setUp(settings, threads = 1) {
  const [channel] = await loadChannels(loadConfig(configFile(oneChannel(settings)), {}));
  const scheduler = new AssessmentScheduler(threads, () => {});
  afterTest(() => scheduler.close());
  return { channel, scheduler };
}

const large = (id) => bytesOf(message({ header: { id }, focus: [patient({ name: [{ text: 'x'.repeat(300_000) }] })] }));

test('each message gets its own assessment, whichever thread makes it', async () => {
  const { channel, scheduler } = await setUp();
  const small = Array.from({ length: 20 }, (_, at) =>
    bytesOf(message({ focus: [patient({ gender: at % 3 ? 'male' : `wrong${at}` })] })),
  );
  // The large one starts a thread, which is then free for small ones.
  for (const bodies of [small, [large('a')], small]) {
    const assessments = await Promise.all(bodies.map((body) => scheduler.assess(channel, body, {})));
    expect(assessments.map(plain)).toEqual(bodies.map((body) => plain(assess(channel, body, {}))));
  }
});

test('a quiet gateway starts no thread, and one that stays busy does', async () => {
  const spy = jest.spyOn(performance, 'eventLoopUtilization');
  spy.mockReturnValue({ active: 0, idle: 60_000, utilization: 0 });
  afterTest(() => spy.mockRestore());
  const { channel, scheduler } = await setUp();
  await scheduler.assess(channel, bytesOf(message()), {});
  expect(scheduler.runningThreads).toBe(0);
  spy.mockReturnValue({ active: 60_000, idle: 0, utilization: 1 });
  await scheduler.assess(channel, bytesOf(message()), {});
  expect(scheduler.runningThreads).toBe(1);
});

test('more large messages than the limit of threads are all assessed, within that limit', async () => {
  const { channel, scheduler } = await setUp({}, 2);
  const ids = ['a', 'b', 'c', 'd'];
  const assessments = await Promise.all(ids.map((id) => scheduler.assess(channel, large(id), {})));
  expect(assessments.map(({ envelope }) => envelope.headerId)).toEqual(ids);
  expect(scheduler.runningThreads).toBeLessThanOrEqual(2);
});

test('a small message does not wait behind a large one that has the only thread', async () => {
  const { channel, scheduler } = await setUp();
  const costly = bytesOf(message({ others: Array(5000).fill(patient()) }));
  await scheduler.assess(channel, costly, {});
  const order = [];
  const assess = (name, body) => scheduler.assess(channel, body, {}).then(() => order.push(name));
  await Promise.all([assess('large', costly), assess('small', bytesOf(message()))]);
  expect(order).toEqual(['small', 'large']);
});

test('a thread holds a message to the rules that the gateway started with, though their files have gone', async () => {
  const [file, url] = [join(temporaryFolder(), 'profile.json'), 'http://example.org/p'];
  const differential = { element: [{ id: 'Patient.photo', path: 'Patient.photo', min: 1 }] };
  const baseDefinition = 'http://hl7.org/fhir/StructureDefinition/Patient';
  writeFileSync(
    file,
    bytesOf({ resourceType: 'StructureDefinition', url, type: 'Patient', baseDefinition, differential }),
  );
  const { channel, scheduler } = await setUp({ packages: [file], profiles: { Patient: url } });
  rmSync(file);
  expect((await scheduler.assess(channel, large('a'), {})).issues[0]).toMatchObject({
    rule: 'required',
    element: 'Patient.photo',
  });
});

test('a stop fails the large messages under way, and does not call them too large', async () => {
  const { channel, scheduler } = await setUp();
  const results = Promise.allSettled(['a', 'b'].map((id) => scheduler.assess(channel, large(id), {})));
  await new Promise(setImmediate);
  await scheduler.close();
  expect((await results).map(({ reason }) => reason?.message)).toEqual(
    Array(2).fill(expect.stringContaining('stopped')),
  );
});
