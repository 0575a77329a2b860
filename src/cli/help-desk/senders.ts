import type { SendersView } from '../../http/routes/help-desk-views.js';
import { clientOf, type Remote } from '../remote.js';
import { FAILED, plural, report, type Formatted } from '../terminal.js';

type Sender = SendersView['senders'][number];

const HEADINGS = ['CHANNEL', 'CLIENT', 'SOURCE', 'LAST ACCEPTED', 'LAST HOUR', 'LAST DAY', 'REJECTED', 'LIMIT'];

export async function listSenders(options: Remote & Formatted): Promise<void> {
  const result = JSON.parse(await clientOf(options).call('/api/senders')) as SendersView;
  const { senders } = result;
  const silent = [...new Set(senders.filter((sender) => sender.silent).map(({ client }) => client))];
  const lines = senders.length === 0 ? ['No message has arrived yet'] : aligned([HEADINGS, ...senders.map(cellsOf)]);
  if (silent.length > 0) {
    lines.push('', `${plural(silent.length, 'silent client')}: ${silent.join(', ')}`);
    process.exitCode = FAILED;
  }
  report(options, result, lines.join('\n'));
}

function cellsOf(sender: Sender): string[] {
  const { rejectedShare, maxSilenceSeconds } = sender;
  return [
    sender.channel,
    sender.client ?? '-',
    sender.source || '-',
    sender.lastAcceptedAt?.replace(/\.\d+Z$/, 'Z') ?? (sender.lastMessageAt === null ? 'never' : 'none accepted'),
    String(sender.lastHour),
    String(sender.lastDay),
    rejectedShare === null ? '-' : `${(rejectedShare * 100).toFixed(1)}%`,
    maxSilenceSeconds === null ? '-' : `${maxSilenceSeconds} s${sender.silent ? ', silent' : ''}`,
  ];
}

function aligned(rows: readonly string[][]): string[] {
  const widths = HEADINGS.map((_, at) => rows.reduce((width, row) => Math.max(width, row[at]?.length ?? 0), 0));
  return rows.map((row) =>
    row
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}
