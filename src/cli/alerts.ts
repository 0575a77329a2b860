// `alerts test` sends from where it runs, and needs no running gateway.
import { testNotice } from '../alerts/notice.js';
import { sendNotice } from '../alerts/send-notice.js';
import { loadConfig } from '../config/load-config.js';
import { FAILED, printable, report, type Formatted } from './terminal.js';

export async function testAlerts(options: Formatted & { config?: string }): Promise<void> {
  const { alerts, name, publicUrl, tls, host, port, source } = loadConfig(options.config, process.env);
  if (alerts.length === 0) throw new Error(printable(`${source.file} has no alerts; --config names another file`));
  const ownUrl = `${tls === undefined ? 'http' : 'https'}://${host.includes(':') ? `[${host}]` : host}:${port}`;
  const notice = testNotice({ name, baseUrl: publicUrl ?? ownUrl });
  const results = await Promise.all(
    alerts.map(async (target) => {
      const { isSent, problem } = await sendNotice(target, notice);
      return { target: target.name, isSent, problem };
    }),
  );
  if (results.some(({ problem }) => problem !== undefined)) process.exitCode = FAILED;
  const lines = results.map(
    ({ target, isSent, problem }) =>
      `${isSent ? 'Sent' : 'Not sent'}: ${target}${problem === undefined ? '' : `. ${problem}`}`,
  );
  report(options, { results }, lines.join('\n'));
}
