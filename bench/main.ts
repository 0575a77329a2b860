import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { benchBacklog } from './backlog.js';
import { bundledChannel, PLAIN } from './channels.js';
import { benchAfterIdle, benchBesideLarge, benchEndToEnd } from './end-to-end.js';
import { benchFullJournal } from './full-journal.js';
import { benchLaboratory } from './laboratory.js';
import { fileSample, ownSample } from './messages.js';
import { benchMllp } from './mllp.js';
import { benchOrdered } from './ordered.js';
import { benchRefusals } from './refusals.js';
import { benchRehearsal } from './rehearsal.js';
import { benchReplay } from './replay.js';
import { Rig } from './rig.js';
import { benchSeveralGateways } from './several-gateways.js';
import { benchTerminology } from './terminology.js';
import { benchScaling, benchValidation } from './validation.js';
import { benchWebhook } from './webhook.js';

const PARTS = [
  'validation',
  'scaling',
  'refusals',
  'laboratory',
  'end-to-end',
  'idle',
  'gateways',
  'large',
  'journal',
  'ordered',
  'webhook',
  'backlog',
  'replay',
  'mllp',
  'terminology',
  'rehearsal',
];

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    only: { type: 'string', default: PARTS.join() },
    channel: { type: 'string' },
    against: { type: 'string' },
    'peer-package': { type: 'string' },
    journal: { type: 'string', default: '1000000' },
    busy: { type: 'string', default: '20000' },
    backlog: { type: 'string', default: '200000' },
    replay: { type: 'string', default: '20000' },
    terminology: { type: 'string', default: '40' },
    rehearsal: { type: 'string', default: '100000' },
  },
});
const parts = values.only.split(',');
if (parts.some((part) => !PARTS.includes(part))) {
  const sizes =
    '[--journal MESSAGES] [--busy DELIVERIES] [--backlog DELIVERIES] [--replay DEAD_LETTERS] [--terminology ROUNDS] [--rehearsal MESSAGES]';
  console.error(
    `Usage: npm run bench -- [R4-MESSAGE.json [--channel BUNDLED] [--peer-package GUIDE.tgz]] [--against BUILT_CHECKOUT] [--only ${PARTS.join()}] ${sizes}`,
  );
  process.exit(2);
}
const [file] = positionals;
const channel = values.channel === undefined ? PLAIN : bundledChannel(values.channel);
const typical = file === undefined ? ownSample(12) : fileSample(file, channel);
const samples = file === undefined ? [ownSample(5), typical, ownSample(900)] : [typical];
const others = { checkout: values.against, peerPackage: values['peer-package'] };

console.log(
  `Node ${process.version}, ${availableParallelism()} cores, ${cpus()[0]?.model ?? ''}. Medians, with the least and the greatest.`,
);
if (parts.includes('validation')) for (const sample of samples) await benchValidation(sample, others);
if (parts.includes('scaling')) await benchScaling();
if (parts.includes('refusals')) await benchRefusals();
if (parts.includes('laboratory')) await benchLaboratory();
if (parts.some((part) => PARTS.indexOf(part) >= PARTS.indexOf('end-to-end'))) {
  const rig = new Rig();
  try {
    if (parts.includes('end-to-end'))
      for (const sample of samples) await benchEndToEnd(rig, sample, { ...others, withLatency: sample === typical });
    if (parts.includes('idle')) await benchAfterIdle(rig, typical, values.against);
    if (parts.includes('gateways')) await benchSeveralGateways(rig, typical);
    if (parts.includes('large')) await benchBesideLarge(rig, ownSample(5));
    if (parts.includes('journal')) await benchFullJournal(rig, typical, Number(values.journal));
    if (parts.includes('ordered')) await benchOrdered(rig, Number(values.busy));
    if (parts.includes('webhook')) await benchWebhook(rig);
    if (parts.includes('backlog')) await benchBacklog(rig, Number(values.backlog));
    if (parts.includes('replay')) await benchReplay(rig, Number(values.replay));
    if (parts.includes('mllp')) await benchMllp(rig);
    if (parts.includes('terminology')) await benchTerminology(rig, Number(values.terminology));
    if (parts.includes('rehearsal')) await benchRehearsal(rig, ownSample(5), Number(values.rehearsal));
  } finally {
    await rig.remove();
  }
}
