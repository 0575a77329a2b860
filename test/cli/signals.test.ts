import { COMMAND } from '../../tools/services/server-process.js';
import { temporaryFolder } from '../support/cleanup.js';
import { configFile, eventually, gateway, oneChannel, script } from '../support/gateway.js';
import { message } from '../support/messages.js';

/** Runs a command that believes that it is on Windows. Linux has no SIGBREAK, so SIGUSR2 stands in for it. */
function asOnWindows(args, environment) {
  const disguise = `
    Object.defineProperty(process, 'platform', { value: 'win32' });
    process.on('SIGUSR2', () => process.emit('SIGBREAK'));`;
  return script(['--import', `data:text/javascript,${encodeURIComponent(disguise)}`, COMMAND, ...args], environment);
}

const hasEnded = ({ child }) => (child.exitCode ?? child.signalCode) !== null;

describe.each([
  ['Ctrl-C', 'SIGINT'],
  ['Ctrl-Break', 'SIGUSR2'],
  ['closing the console', 'SIGHUP'],
])('on Windows, %s', (_action, signal) => {
  test('stops the gateway cleanly, and does not reload it', async () => {
    const environment = { PORT: '0', GATEWAY_CONFIG: configFile(oneChannel()), DATA_DIR: temporaryFolder() };
    const run = asOnWindows(['serve'], environment);
    await eventually(() => run.output.includes('"listening"'));
    run.child.kill(signal);
    await eventually(() => hasEnded(run));
    const { code, output } = await run.ended;
    expect(code).toBe(0);
    expect(output).toContain('"stopped"');
    expect(output).not.toContain('"reload');
  });

  test('stops consume cleanly', async () => {
    const own = await gateway(oneChannel());
    await own.send(message());
    const run = asOnWindows(['consume', 'q'], { GATEWAY_URL: own.url });
    await eventually(() => run.output.includes('delivery'));
    run.child.kill(signal);
    await eventually(() => hasEnded(run));
    expect(await run.ended).toMatchObject({ code: 0, errors: '' });
    expect(await own.queue()).toMatchObject({ pending: 0 });
  });
});
