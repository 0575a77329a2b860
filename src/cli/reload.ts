import { errorsIn } from '../consumer/http/gateway-client.js';
import type { ReloadView } from '../http/routes/reload.js';
import { clientOf, type Remote } from './remote.js';
import { FAILED, report, type Formatted } from './terminal.js';

export async function reload(options: Remote & Formatted): Promise<void> {
  const answer = await clientOf(options).request('/api/reload', { method: 'POST' });
  const text = await answer.text();
  if (answer.status === 422) {
    const mistakes = errorsIn(text);
    report(
      options,
      { mistakes },
      [...mistakes, 'Nothing has changed: the old configuration is still in use.'].join('\n'),
    );
    process.exitCode = FAILED;
    return;
  }
  if (!answer.ok) throw new Error(`The gateway answered ${answer.status}: ${errorsIn(text).join('; ')}`);
  const result = JSON.parse(text) as ReloadView;
  const { file, channels, needsRestart } = result;
  const pending = needsRestart.length === 0 ? '' : `\nThese keys change only at a restart: ${needsRestart.join(', ')}.`;
  report(options, result, `Reloaded ${file}. Channels: ${channels.join(', ')}.${pending}`);
}
