// What taking HL7 v2 costs: admissions over MLLP, against the same admissions sent as FHIR to the same gateway.
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { MllpClient } from '../src/hl7v2/mllp/client.js';
import { packagePath } from '../src/own-package.js';
import { freePort } from '../tools/services/processes.js';
import { interleaved, printTable, ratios, withSpread } from './figures.js';
import { Connection } from './load.js';
import { deliveredRate, type Contender, type Rig } from './rig.js';

const CONNECTIONS = 16;
const MESSAGES = 2000;
const ROUNDS = 5;
const ANSWER_MS = 60_000;

const ADMISSION = readFileSync(packagePath('examples/hl7v2/a01-admit.hl7'), 'latin1');

interface Lane {
  send: (message: Buffer) => Promise<void>;
  close: () => void;
}

/** The example with a new control id, and new numbers for the patient and the visit. */
function admission(serial: number): Buffer {
  const text = ADMISSION.replace(/\|[\da-f-]{36}\|/, `|${randomUUID()}|`).replace(
    /(?<=[|~])(500101|00000010[12]|26000101|26000777)(?=\^)/g,
    (number) => `${serial}${number}`,
  );
  return Buffer.from(text, 'latin1');
}

/** By the gateway's preview, which stores nothing, so that the FHIR is exactly what it would have made. */
async function converted({ server }: Contender, messages: readonly Buffer[]): Promise<Buffer[]> {
  const bundles: Buffer[] = [];
  for (const message of messages) {
    const response = await fetch(`${server.url}/api/channels/visit/preview`, {
      method: 'POST',
      body: new Uint8Array(message),
    });
    const preview = (await response.json()) as { valid?: boolean; bundle?: object };
    if (preview.valid !== true) throw new Error(`The admission was not converted: ${JSON.stringify(preview)}`);
    bundles.push(Buffer.from(JSON.stringify(preview.bundle)));
  }
  return bundles;
}

function mllpLane(port: number): Lane {
  const client = new MllpClient({ host: '127.0.0.1', port });
  const send = async (message: Buffer): Promise<void> => {
    const answer = await client.exchange(message, { timeoutMs: ANSWER_MS });
    if (!answer.includes('\rMSA|AA|')) throw new Error(`A message was answered with ${answer.toString('latin1')}`);
  };
  return { send, close: () => client.close() };
}

function httpLane(port: number): Lane {
  const connection = new Connection(port, '/visit');
  return { send: (message) => connection.post(message), close: () => connection.close() };
}

/** Each connection sends as fast as it is answered. */
async function sendAll(messages: readonly Buffer[], open: () => Lane): Promise<number> {
  const left = messages.values();
  const run = async ({ send, close }: Lane): Promise<void> => {
    for (const message of left) await send(message);
    close();
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, () => run(open())));
  return messages.length;
}

export async function benchMllp(rig: Rig): Promise<void> {
  const rows: string[][] = [];
  let serial = 0;
  for (const journal of ['SQLite', 'PostgreSQL'] as const) {
    const port = await freePort();
    const gateway = await rig.v2Gateway(journal, await rig.location(journal), port);
    const measure = async (way: 'mllp' | 'fhir'): Promise<number> => {
      const admissions = Array.from({ length: MESSAGES }, () => admission(++serial));
      if (way === 'mllp') return deliveredRate(gateway, () => sendAll(admissions, () => mllpLane(port)));
      const bundles = await converted(gateway, admissions);
      return deliveredRate(gateway, () => sendAll(bundles, () => httpLane(gateway.server.port)));
    };
    // To warm up.
    await interleaved(['mllp', 'fhir'] as const, 2, measure);
    const [mllp = [], fhir = []] = await interleaved(['mllp', 'fhir'] as const, ROUNDS, measure);
    rows.push([journal, withSpread(mllp), withSpread(fhir), withSpread(ratios(mllp, fhir))]);
    await rig.stopServers();
  }
  printTable([`An A01 on ${CONNECTIONS} connections`, 'messages/s over MLLP', 'as FHIR over HTTP', 'ratio'], rows);
}
