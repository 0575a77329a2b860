import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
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

describe('under load', () => {
  test('the pool takes a share, and each message gets its own assessment', async () => {
    const { channel, scheduler } = await setUp();
    const others = Array(100).fill(patient());
    for (let isHelped = false; !isHelped; await new Promise(setImmediate)) {
      const bodies = Array.from({ length: 5 }, (_, at) =>
        bytesOf(message({ focus: [patient({ gender: at % 3 ? 'male' : `wrong${at}` })], others })),
      );
      const assessments = await Promise.all(bodies.map((body) => scheduler.assess(channel, body, {})));
      expect(assessments.map(plain)).toEqual(bodies.map((body) => plain(assess(channel, body, {}))));
      // A Buffer that has crossed between threads is a plain Uint8Array.
      isHelped = assessments.some(({ blobs }) => [...blobs.values()].some((blob) => !Buffer.isBuffer(blob)));
    }
  });
});

test('a quiet gateway starts no thread, and large messages get one each, up to the size of the pool', async () => {
  const { channel, scheduler } = await setUp({}, 2);
  await scheduler.assess(channel, bytesOf(message()), {});
  const running = [scheduler.runningThreads];
  const large = (id) =>
    bytesOf(message({ header: { id }, focus: [patient({ name: [{ text: 'x'.repeat(300_000) }] })] }));
  await scheduler.assess(channel, large('alone'), {});
  running.push(scheduler.runningThreads);
  const ids = ['a', 'b', 'c', 'd'];
  const assessments = await Promise.all(ids.map((id) => scheduler.assess(channel, large(id), {})));
  expect([...running, scheduler.runningThreads]).toEqual([0, 1, 2]);
  expect(assessments.map(({ envelope }) => envelope.headerId)).toEqual(ids);
});

test('a small message does not wait behind a large one that has the only thread', async () => {
  const { channel, scheduler } = await setUp();
  const large = bytesOf(message({ others: Array(5000).fill(patient()) }));
  await scheduler.assess(channel, large, {});
  const order = [];
  const assess = (name, body) => scheduler.assess(channel, body, {}).then(() => order.push(name));
  await Promise.all([assess('large', large), assess('small', bytesOf(message()))]);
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
  const large = bytesOf(message({ focus: [patient({ name: [{ text: 'x'.repeat(300_000) }] })] }));
  expect((await scheduler.assess(channel, large, {})).issues[0]).toMatchObject({
    rule: 'required',
    element: 'Patient.photo',
  });
});

test('a stop fails the large messages under way, and does not call them too large', async () => {
  const { channel, scheduler } = await setUp();
  const large = bytesOf(message({ focus: [patient({ name: [{ text: 'x'.repeat(300_000) }] })] }));
  const results = Promise.allSettled([1, 2].map(() => scheduler.assess(channel, large, {})));
  await new Promise(setImmediate);
  await scheduler.close();
  expect((await results).map(({ reason }) => reason?.message)).toEqual(
    Array(2).fill(expect.stringContaining('stopped')),
  );
});
