import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { packagePath } from '../../src/own-package.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { configFile, eventually, oneChannel } from '../support/gateway.js';

const read = (path) => readFileSync(packagePath(path), 'utf8');
const { scripts } = JSON.parse(read('package.json'));

test('the scripts use only what the shells of Linux and Windows have in common', () => {
  const program = /^(exec node|node|npm|tsx|tsc|eslint|prettier)( [\w./=:-]+)*$/;
  const commands = Object.values(scripts).flatMap((line) => line.split(' && '));
  expect(commands.filter((command) => !program.test(command))).toEqual([]);
  // Windows takes `exec` from this file.
  expect(read('exec.cmd')).toMatch(/^@%\*\r?$/m);
});

test('npm start passes its arguments on, and SIGTERM to npm alone stops the gateway cleanly', async () => {
  const file = configFile(oneChannel());
  // --ignore-scripts leaves out only the build, which other tests may be using.
  const npm = spawn('npm', ['start', '--ignore-scripts', '--silent', '--', '--config', file], {
    cwd: packagePath(''),
    env: { PATH: process.env.PATH, PORT: '0', DATA_DIR: temporaryFolder(), npm_config_update_notifier: 'false' },
    stdio: ['ignore', 'pipe', 'inherit'],
    detached: true,
  });
  let isOpen = true;
  npm.on('close', () => (isOpen = false));
  // A gateway that has outlived npm is still in npm's group, and keeps the output open.
  afterTest(() => isOpen && process.kill(-npm.pid, 'SIGKILL'));
  let log = '';
  npm.stdout.setEncoding('utf8').on('data', (text) => (log += text));
  await eventually(() => log.includes('"listening"'));
  expect(log).toContain(file);

  npm.kill('SIGTERM');
  expect(await once(npm, 'exit')).toEqual([0, null]);
  await eventually(() => log.includes('"stopped"'));
});

test('npm run fuzz asks for a long run', () => {
  const [, config] = /--config (\S+)/.exec(scripts.fuzz);
  const args = ['--import', `./${config}`, '--print', 'process.env.FUZZ_RUNS'];
  expect(execFileSync(process.execPath, args, { cwd: packagePath(''), env: {}, encoding: 'utf8' })).toBe('70000\n');
});
