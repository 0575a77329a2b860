// Converts every HL7 v2 message in a folder and validates it on the bundled channels. With a table of what another
// converter made of the same files, it also fails on any difference that docs/hl7v2-mapping.md does not explain.
//   npx tsx tools/check-hl7v2.ts FOLDER [PEER.tsv]
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { loadChannels, loadConfig } from '../src/config/load-config.js';
import { isError } from '../src/fhir/issue.js';
import { objectAt, objectsAt, stringAt, type JsonObject } from '../src/fhir/json-value.js';
import type { Conversion, Converted } from '../src/hl7v2/mapping/conversion.js';
import { convert } from '../src/hl7v2/mapping/convert.js';
import { mappingSchema } from '../src/hl7v2/mapping/settings.js';
import type { Message } from '../src/hl7v2/syntax/message.js';
import { describe, nameOf } from '../src/hl7v2/syntax/problem.js';
import { readMessage } from '../src/hl7v2/syntax/read-message.js';
import { looksLikeV2, splitFile } from '../src/hl7v2/syntax/split-file.js';
import { preview } from '../src/messaging/assessment/preview.js';

type Row = Partial<Record<string, string>>;

interface Result {
  message: Message;
  conversion: Conversion;
}

interface Difference extends Result {
  column: string;
  ours: string;
  theirs: string;
  peer: Row;
}

const CHANNELS = { patient: 'patient-admin', visit: 'visit', lab: 'core', other: 'core' };

/** The kinds of difference, by their names in the docs. */
const EXPLAINED: Record<string, (difference: Difference) => boolean> = {
  Merge: ({ message, peer }) => peer.patients === '0' && message.first('MRG') !== undefined,
  'No visit': ({ conversion, column }) => conversion.target === 'patient' && /^(Encounter|period)\./.test(column),
  'Order of identifiers': ({ message, column, ours, theirs }) =>
    column === 'first identifier' && theirs === textOf(message, 'PID', 2) && ours === textOf(message, 'PID', 3),
  'Legal name': ({ message, column, ours, theirs }) =>
    column === 'family' &&
    theirs === textOf(message, 'PID', 5) &&
    ours ===
      message
        .first('PID')
        ?.repetitions(5)
        .find((name) => name.text(7) === 'L')
        ?.text(),
  'Status of an update': ({ message, column, theirs }) =>
    column === 'Encounter.status' && theirs === 'planned' && message.header.field(9).text(2) === 'A08',
  'Pre-admission': ({ message, column, ours }) =>
    column === 'Encounter.status' && ours === 'planned' && textOf(message, 'PV1', 2) === 'P',
  'Same instant': ({ column, ours, theirs }) => column.startsWith('period.') && Date.parse(ours) === Date.parse(theirs),
};

function textOf(message: Message, segment: string, field: number): string | undefined {
  return message.first(segment)?.field(field).text();
}

function rowOf(conversion: Conversion): Row {
  const entries = conversion.kind === 'converted' ? objectsAt(conversion.bundle, 'entry') : [];
  const all = (type: string): (JsonObject | undefined)[] =>
    entries.map((entry) => objectAt(entry, 'resource')).filter((resource) => resource?.resourceType === type);
  const [[patient], [encounter]] = [all('Patient'), all('Encounter')];
  return {
    patients: String(all('Patient').length),
    'first identifier': stringAt(objectsAt(patient, 'identifier')[0], 'value'),
    family: stringAt(objectsAt(patient, 'name')[0], 'family'),
    birthDate: stringAt(patient, 'birthDate'),
    gender: stringAt(patient, 'gender'),
    'Encounter.status': stringAt(encounter, 'status'),
    'Encounter.class': stringAt(objectAt(encounter, 'class'), 'code'),
    'period.start': stringAt(objectAt(encounter, 'period'), 'start'),
    'period.end': stringAt(objectAt(encounter, 'period'), 'end'),
  };
}

const [folder, peerTable] = process.argv.slice(2);
if (folder === undefined) {
  console.error('Name a folder of HL7 v2 files: npx tsx tools/check-hl7v2.ts FOLDER [PEER.tsv]');
  process.exit(2);
}
const channels = await loadChannels(loadConfig(undefined, {}));
const settings = mappingSchema.parse({ timeZone: 'Europe/Lisbon' });
const counts = new Map<string, number>();

function count(outcome: string): void {
  counts.set(outcome, (counts.get(outcome) ?? 0) + 1);
}

function fail(file: string, text: string): void {
  console.log(`FAILED ${file}: ${text}`);
  count('failures');
  process.exitCode = 1;
}

function validate(file: string, { target, bundle, locate }: Converted): void {
  const channel = channels.find(({ name }) => name === CHANNELS[target]);
  if (channel === undefined)
    throw new Error(`The configuration has no channel ${CHANNELS[target]}; unset GATEWAY_CONFIG`);
  const { valid, issues } = preview(channel, Buffer.from(JSON.stringify(bundle)), { format: 'json' });
  const errors = issues.filter(isError).map(({ expression, message }) => {
    const at = locate(expression);
    return at === undefined ? message : `${nameOf(at)}: ${message}`;
  });
  if (valid) count('messages converted to valid FHIR');
  else fail(file, `the channel refuses the FHIR: ${errors.join('; ')}`);
}

function check(file: string, bytes: Uint8Array): Result | undefined {
  const { message, problems } = readMessage(bytes, { fallback: 'windows-1252' });
  if (message === undefined || problems.length > 0) {
    console.log(`unreadable ${file}: ${problems.map(describe).join('; ')}`);
    count('messages unreadable');
    return undefined;
  }
  const conversion = convert(message, settings);
  if (conversion.kind === 'converted') validate(file, conversion);
  else {
    console.log(`${conversion.kind} ${file}: ${conversion.problems.map(describe).join('; ')}`);
    count(conversion.kind === 'refused' ? 'messages refused' : 'messages with an event that has no mapping');
    if (conversion.problems.some(({ at }) => at?.field === undefined)) fail(file, 'the refusal names no field');
  }
  return { message, conversion };
}

function compare(file: string, result: Result, peer: Row): void {
  for (const [column, ours = ''] of Object.entries(rowOf(result.conversion))) {
    const theirs = peer[column] ?? '';
    const difference = { ...result, column, ours, theirs, peer };
    const kind = Object.entries(EXPLAINED).find(([, explains]) => explains(difference))?.[0];
    if (ours === theirs) count('values equal to the peer');
    else if (kind !== undefined) count(`values that differ: ${kind}`);
    else fail(file, `${column} is "${ours}", and the peer has "${theirs}"`);
  }
}

const firstResults = new Map<string, Result | undefined>();
for (const file of readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort()) {
  if (!statSync(join(folder, file)).isFile()) continue;
  const bytes = readFileSync(join(folder, file));
  if (!looksLikeV2(bytes) && !file.endsWith('.hl7')) {
    count('files that are not HL7 v2');
    continue;
  }
  const { messages, problems } = splitFile(bytes);
  for (const problem of problems) console.log(`file ${file}: ${describe(problem)}`);
  firstResults.set(file, messages.map((message) => check(file, message))[0]);
}
if (peerTable !== undefined) {
  const lines = readFileSync(peerTable, 'utf8')
    .split(/\r?\n/)
    .filter((line) => line !== '');
  const [columns = [], ...rows] = lines.map((line) => line.split('\t'));
  for (const cells of rows) {
    const peer: Row = Object.fromEntries(columns.map((column, index) => [column, cells[index]]));
    const { file = '' } = peer;
    const result = firstResults.get(file);
    if (result === undefined) fail(file, 'the peer has this file, and it is missing or unreadable here');
    else compare(file, result, peer);
  }
}
for (const [outcome, total] of [...counts].sort()) console.log(`${String(total).padStart(5)} ${outcome}`);
