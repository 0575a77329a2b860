// Reading and validating, in this process.
import { createValidator, type Validator } from 'fhir-message-gateway';
import { SaxesParser } from 'saxes';
import { packagePath } from '../src/own-package.js';
import { interleaved, median, printTable, ratios, shown, withSpread } from './figures.js';
import { ownSample, type Sample } from './messages.js';
import { fhirJs, medplum } from './peers.js';

export const PT_PROFILES = {
  MessageHeader: 'http://example.com/fhir/hl7pt/StructureDefinition/MessageHeader-Pt',
  Patient: 'http://example.com/fhir/hl7pt/StructureDefinition/Patient-Pt',
};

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

function ours(validator: Validator, profilesByType?: Map<string, string[]>): Work {
  return (text) => {
    const { valid, issues } = validator.validate(text, { profilesByType });
    if (!valid) throw new Error(`The message is not valid: ${issues[0]?.message ?? ''}`);
  };
}

export async function benchValidation(samples: readonly Sample[]): Promise<void> {
  const plain = await createValidator({ fhirVersion: '4.0.1' });
  const portuguese = await createValidator({ fhirVersion: '4.3.0', packages: [packagePath('profiles/patient-admin')] });
  const parsing =
    (validate: (resource: object) => unknown): Work =>
    (text) =>
      validate(JSON.parse(text) as object);
  const all: [string, Work][] = [
    ['`JSON.parse`', (text): unknown => JSON.parse(text)],
    ['the gateway', ours(plain)],
    ['`fhir`', parsing(fhirJs())],
    ['`@medplum/core`', parsing(medplum())],
    [
      'the gateway, PT profiles',
      ours(portuguese, new Map(Object.entries(PT_PROFILES).map(([type, url]) => [type, [url]]))),
    ],
  ];
  for (const sample of samples) {
    const [pool, contenders] = [poolOf(sample), sample.isPortuguese ? all : all.slice(0, -1)];
    for (const [, work] of contenders) time(work, pool, 1000);
    const results = await interleaved(contenders, ROUNDS, ([, work]) => time(work, pool));
    const rows = contenders.map(([name], at) => [
      name,
      withSpread(results[at] ?? []),
      withSpread(ratios(results[at], results[0])),
    ]);
    printTable([`Reading and validating, ${sample.name}`, 'µs', 'times `JSON.parse`'], rows);
    await benchXml(plain, sample.name, pool);
  }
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
