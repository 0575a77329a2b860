// How the cost of a laboratory result grows with its number of OBX segments.
import { loadChannels, loadConfig } from '../src/config/load-config.js';
import { assessV2 } from '../src/hl7v2/assess-v2.js';
import { DEFAULT_LISTENER } from '../src/hl7v2/listener.js';
import { assess } from '../src/messaging/assessment/assess.js';
import { interleaved, printTable, ratios, withSpread } from './figures.js';

const SIZES = [500, 5000];
const ROUNDS = 9;

function resultWith(count: number): Buffer {
  const results = Array.from({ length: count }, (_, at) => [
    `OBX|${at + 1}|NM|T${at}^Test ${at}^L||${at}.50|mmol/L^^UCUM|3.5-5.1|H|||F|||20260302090000||88^QUINTELA^BALTASAR`,
    `NTE|1||A note on result ${at}`,
  ]);
  const start = [
    'MSH|^~\\&|LAB|HVALE|||20260302113000||ORU^R01|1|P|2.5',
    'PID|1||500101^^^SONHO^NS||BRANDAO^CONCEICAO||19840317|F',
    'OBR|1||F200^LAB|PANEL^Panel^L|||20260302080000|||||||||||||||20260302110000|||F',
  ];
  return Buffer.from([...start, ...results.flat()].join('\r'));
}

function megabytesInUse(): number {
  globalThis.gc?.();
  return process.memoryUsage().heapUsed / 2 ** 20;
}

export async function benchLaboratory(): Promise<void> {
  const config = loadConfig(undefined, {});
  const channels = await loadChannels({ ...config, channels: config.channels.filter(({ name }) => name === 'core') });
  const judge = async (bytes: Buffer): Promise<unknown> => {
    const assessed = await assessV2(assess, channels, DEFAULT_LISTENER, { bytes });
    if (assessed.assessment.refusal !== undefined) throw new Error('The result was refused');
    return assessed;
  };
  const timeOf = async (bytes: Buffer): Promise<number> => {
    globalThis.gc?.();
    const startedAt = performance.now();
    await judge(bytes);
    return performance.now() - startedAt;
  };
  // Nothing is let go, since memory that an earlier round frees would count against a later one.
  const kept: unknown[] = [];
  const megabytesOf = async (bytes: Buffer): Promise<number> => {
    kept.push(await judge(bytes));
    const before = megabytesInUse();
    kept.push(await judge(bytes));
    return megabytesInUse() - before;
  };
  const messages = SIZES.map(resultWith);
  await interleaved(messages, 3, timeOf);
  const rows = [];
  for (const [name, measure] of Object.entries({ Milliseconds: timeOf, 'MB of heap held': megabytesOf })) {
    const [few = [], many = []] = await interleaved(messages, ROUNDS, measure);
    rows.push([name, withSpread(few), withSpread(many), withSpread(ratios(many, few))]);
  }
  printTable(['An ORU, converted and validated', '500 OBX', '5,000 OBX', 'ratio'], rows);
}
