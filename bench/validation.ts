// Reading and validating, in this process.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createValidator, type ValidateOptions, type Validator } from 'fhir-message-gateway';
import { SaxesParser } from 'saxes';
import type * as LoadConfig from '../src/config/load-config.js';
import type * as Routing from '../src/messaging/assessment/routing.js';
import { packagePath } from '../src/own-package.js';
import { channelTo, PLAIN, type BenchChannel } from './channels.js';
import { interleaved, median, printTable, ratios, shown, withSpread } from './figures.js';
import { ownSample, type Sample } from './messages.js';
import { fhirJs, medplum, peerOf } from './peers.js';

type Work = (text: string) => unknown;

const ROUNDS = 15;
const SPELL_MS = 150;

/** As flat strings from bytes, which is how a server has them. */
function poolOf(sample: Sample): string[] {
  return Array.from({ length: Math.min(64, Math.ceil(4e6 / sample.bytes)) }, () =>
    Buffer.from(sample.next()).toString(),
  );
}

/** Microseconds for one text. */
function time(work: Work, pool: readonly string[], spellMs = SPELL_MS): number {
  const started = performance.now();
  let count = 0;
  do work(pool[count++ % pool.length] ?? '');
  while (performance.now() - started < spellMs);
  return ((performance.now() - started) * 1000) / count;
}

function ours(validator: Pick<Validator, 'validate'>, options?: ValidateOptions): Work {
  return (text) => {
    const { valid, issues } = validator.validate(text, options);
    if (!valid) throw new Error(`The message is not valid: ${issues[0]?.message ?? ''}`);
  };
}

/** As the channel validates: with its profiles and waivers, and with every issue worded and placed. */
async function onChannel({ rules }: BenchChannel, dist = packagePath('dist')): Promise<Work> {
  const load = (file: string): Promise<unknown> => import(pathToFileURL(join(dist, file)).href);
  const { loadChannels, loadConfig } = (await load('config/load-config.js')) as typeof LoadConfig;
  const { profilesFor, waiverFor } = (await load('messaging/assessment/routing.js')) as typeof Routing;
  const folder = mkdtempSync(join(tmpdir(), 'fhir-gateway-bench-'));
  try {
    const file = join(folder, 'gateway.yaml');
    writeFileSync(file, JSON.stringify({ channels: [channelTo('bench', rules)] }));
    const [channel] = await loadChannels(loadConfig(file, {}));
    if (channel === undefined) throw new Error('The configuration has no channel');
    return (text) =>
      ours(channel.validator, { profilesByType: profilesFor(channel, []), waive: waiverFor(channel, 'bench') })(text);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export async function benchValidation(
  sample: Sample,
  { checkout, peerPackage }: { checkout?: string; peerPackage?: string },
): Promise<void> {
  const parsing =
    (validate: (resource: object) => unknown): Work =>
    (text) =>
      validate(JSON.parse(text) as object);
  const contenders: [string, Work][] = [['`JSON.parse`', (text): unknown => JSON.parse(text)]];
  for (const channel of new Set([sample.channel, PLAIN])) {
    contenders.push([`the gateway, ${channel.name}`, await onChannel(channel)]);
    if (checkout !== undefined)
      contenders.push([`the other build, ${channel.name}`, await onChannel(channel, join(checkout, 'dist'))]);
  }
  const peer = peerOf(sample.channel, peerPackage);
  if (peer.packageFile !== undefined) contenders.push(['`@medplum/core`, with the profiles', parsing(medplum(peer))]);
  contenders.push(['`@medplum/core`, plain R4', parsing(medplum())], ['`fhir`, plain R4', parsing(fhirJs())]);
  const pool = poolOf(sample);
  for (const [, work] of contenders) time(work, pool, 1000);
  const results = await interleaved(contenders, ROUNDS, ([, work]) => time(work, pool));
  const rows = contenders.map(([name], at) => [
    name,
    withSpread(results[at] ?? []),
    withSpread(ratios(results[at], results[0])),
    withSpread(ratios(results[at], results[1])),
  ]);
  printTable([`Reading and validating, ${sample.name}`, 'µs', 'times `JSON.parse`', 'times the gateway'], rows);
  await benchXml(await createValidator({ fhirVersion: '4.0.1' }), sample.name, pool);
}

/** The same messages as XML, against the least that they could cost: parsing them, and validating them as JSON. */
async function benchXml(validator: Validator, name: string, jsonPool: string[]): Promise<void> {
  const xmlPool = jsonPool.map((text) => Buffer.from(validator.convert(text, 'xml')).toString());
  const contenders: [string, Work, string[]][] = [
    ['saxes alone', (text) => new SaxesParser({ xmlns: true, position: false }).write(text).close(), xmlPool],
    ['the gateway, JSON', ours(validator), jsonPool],
    ['the gateway, XML', ours(validator), xmlPool],
  ];
  for (const [, work, pool] of contenders) time(work, pool, 1000);
  const results = await interleaved(contenders, ROUNDS, ([, work, pool]) => time(work, pool));
  const [saxes = [], json = []] = results;
  const least = saxes.map((micros, round) => micros + (json[round] ?? NaN));
  printTable(
    [`As XML, ${name}`, 'µs', 'times saxes plus JSON'],
    contenders.map(([label], at) => [label, withSpread(results[at] ?? []), withSpread(ratios(results[at], least))]),
  );
}

export async function benchScaling(): Promise<void> {
  const work = ours(await createValidator({ fhirVersion: '4.0.1' }));
  // With no collection during the work, the heap's growth is all that it allocated.
  const allocated = (text: string): number => {
    globalThis.gc?.();
    const before = process.memoryUsage().heapUsed;
    work(text);
    return process.memoryUsage().heapUsed - before;
  };
  const rows: string[][] = [];
  const pairs: [string, Sample, Sample][] = [
    ['entries, 100 to 1,000', ownSample(100), ownSample(1000)],
    ['entries, 1,000 to 10,000', ownSample(1000), ownSample(10_000)],
    ['bytes, an attachment of 1 to 10 MiB', ownSample(5, 2 ** 20), ownSample(5, 10 * 2 ** 20)],
  ];
  for (const [name, ...samples] of pairs) {
    const pools = samples.map(poolOf);
    const [small, large] = await interleaved(pools, 7, (pool) => time(work, pool, 400));
    const [little, much] = await interleaved(pools, 5, ([text = '']) => allocated(text));
    rows.push([name, withSpread(ratios(large, small)), shown(median(ratios(much, little)))]);
  }
  printTable(['Ten times the', 'times the time', 'times the memory allocated'], rows);
}
