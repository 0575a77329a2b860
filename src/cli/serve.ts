import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { loadConfig } from '../config/load-config.js';
import { startGateway } from '../gateway.js';
import { keepHeapSteady } from '../steady-heap.js';
import { onReloadSignal, untilInterrupted } from './terminal.js';

// Under Docker's default of ten seconds. Nothing is lost by it: what is unconfirmed is in the journal.
export const STOP_MS = 9000;
const INIT_FILE = 'gateway.yaml';

export async function serve({ config }: { config?: string }): Promise<void> {
  keepHeapSteady();
  const interrupted = untilInterrupted();
  const starting = startGateway(loadConfig(config, process.env), process.stdout);
  // A signal that comes during the start waits for it. If the start fails, that is reported below.
  onReloadSignal(
    () =>
      void starting.then(
        (started) => started.reload(),
        () => undefined,
      ),
  );
  const gateway = await starting;
  if (config === undefined && !process.env.GATEWAY_CONFIG && existsSync(INIT_FILE)) {
    const reason = `The bundled configuration is in use, which lets anyone do anything; to use this file, run serve --config ${INIT_FILE}`;
    gateway.monitor.log('warn', 'file ignored', { file: resolve(INIT_FILE), reason });
  }
  process.on('uncaughtException', (error) => {
    // Node's own report would print the error's text, which may quote a message.
    gateway.monitor.fault('running', error);
    setImmediate(() => process.exit(1));
  });
  if (!interrupted.aborted) await once(interrupted, 'abort');
  setTimeout(() => process.exit(0), STOP_MS).unref();
  await gateway.stop();
}
