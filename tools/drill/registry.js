// A consumer as a hospital would write it with the library: it stores each Patient that it gets, with its sequence.
// It also writes down when each call of its handler begins and ends, and fails when the drill tells it to.
import { existsSync, openSync, renameSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { consume, Unavailable } from '../../dist/consumer/index.js';
import { SqliteConnection } from '../../dist/journal/drivers/sqlite/connection.js';

const SLOW_MS = 200;

const { folder, options } = JSON.parse(process.argv[2]);
const file = (name) => join(folder, name);

const database = new SqliteConnection(file('records.db'), { timeout: 60_000 });
database.exec('PRAGMA synchronous = OFF'); // It must outlast the process, and not the machine.
const insert = database.prepare('INSERT INTO writes VALUES (?, ?, ?)');

function save(patients, messageId, sequence) {
  database.exec('BEGIN IMMEDIATE');
  for (const patient of patients) insert.run(messageId, sequence, JSON.stringify(patient));
  database.exec('COMMIT');
}

// All consumers append to one file, which so has their steps in order without any clock.
const steps = openSync(file('steps.jsonl'), 'a');
const note = (step) => writeSync(steps, `${JSON.stringify({ ...step, pid: process.pid })}\n`);
let calls = 0;

/** One call takes the order to hang, and hangs until the drill lets it go. */
async function hangIfAsked() {
  if (!existsSync(file('hang'))) return;
  try {
    renameSync(file('hang'), file('hanging'));
  } catch (error) {
    if (error.code === 'ENOENT') return;
    throw error;
  }
  while (existsSync(file('hanging'))) await sleep(50);
}

async function handle({ resource, messageId, sequence }, replay) {
  const patients = (resource.entry?.map((own) => own.resource) ?? [resource]).filter(
    (own) => own.resourceType === 'Patient',
  );
  if (existsSync(file('outage'))) throw new Unavailable('The registry is down');
  if (existsSync(file('unannounced-outage'))) throw new Error('Connection refused');
  await sleep(existsSync(file('slow')) ? SLOW_MS : 20 * Math.random() ** 2);
  const poison = patients[0].name[0].given?.[0];
  if (poison === 'kills' || existsSync(file('crash-loop'))) process.kill(process.pid, 'SIGKILL');
  if (poison === 'throws' || (poison === 'throws-until-replayed' && replay === 0)) throw new Error('Poison');
  await hangIfAsked();
  save(patients, messageId, sequence);
}

const consumer = consume(options, async (delivery) => {
  const { id: deliveryId, messageId, attempt, headers } = delivery;
  const [call, replay] = [++calls, Number(headers['x-fhir-replay'] ?? 0)];
  note({ kind: 'begin', call, messageId, deliveryId, attempt, replay });
  try {
    await handle(delivery, replay);
    note({ kind: 'done', call, messageId });
  } catch (error) {
    note({ kind: error instanceof Unavailable ? 'unavailable' : 'failed', call, messageId });
    throw error;
  }
});

process.once('SIGTERM', () => void consumer.stop().then(() => process.exit()));
// It must not outlive the drill.
process.stdin.on('end', () => process.exit()).resume();
