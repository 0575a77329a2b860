// `.ci/run` has systemd check the unit's syntax. These tests hold it to the gateway.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { STOP_MS } from '../../src/cli/serve.js';
import { packagePath } from '../../src/own-package.js';
import { end, freePort } from '../../tools/services/processes.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { clientOf, command, eventually } from '../support/gateway.js';

const UNIT = readFileSync(packagePath('deploy/fhir-gateway.service'), 'utf8');
const { name, files } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8'));

const valuesOf = (key, unit = UNIT) => [...unit.matchAll(new RegExp(`^${key}=(.*)`, 'gm'))].map(([, value]) => value);

test("the unit's commands start, reload and stop an installed gateway", async () => {
  const root = temporaryFolder();
  const unit = UNIT.replace(/\/(opt|etc|var)\//g, (folder) => root + folder);
  const installed = join(root, 'opt/fhir-gateway/node_modules', name);
  mkdirSync(dirname(installed), { recursive: true });
  symlinkSync(packagePath(''), installed);
  await command(['init', join(root, 'etc/fhir-gateway')]);
  const state = join(root, 'var/lib', valuesOf('StateDirectory')[0]);
  mkdirSync(state, { recursive: true });

  const port = await freePort();
  const environment = Object.fromEntries(valuesOf('Environment', unit).map((pair) => pair.split('=')));
  const [program, ...args] = valuesOf('ExecStart', unit)[0].split(' ');
  const service = spawn(program, args, {
    cwd: valuesOf('WorkingDirectory', unit)[0],
    env: { PATH: process.env.PATH, PORT: String(port), ...environment },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  afterTest(() => end(service, 'SIGKILL'));
  let log = '';
  service.stdout.setEncoding('utf8').on('data', (text) => (log += text));
  await eventually(() => log.includes('"listening"'));

  const client = clientOf(`http://127.0.0.1:${port}`);
  const answer = await client.send(readFileSync(join(root, 'etc/fhir-gateway/patient-new.json')));
  expect(answer.status).toBe(200);
  // Only the file from `init` has this queue, and systemd lets the gateway write only to this folder.
  expect(await client.queue('patient.events')).toMatchObject({ pending: 1 });
  expect(existsSync(join(state, 'journal.db'))).toBe(true);

  const [reload, ...reloadArgs] = valuesOf('ExecReload')[0].replace('$MAINPID', service.pid).split(' ');
  execFileSync(reload, reloadArgs);
  await eventually(() => log.includes('"reloaded"'));

  service.kill('SIGTERM');
  expect(await once(service, 'close')).toEqual([0, null]);
  expect(log).toContain('"stopped"');
});

test('systemd waits longer than the gateway takes to stop', () => {
  expect(valuesOf('TimeoutStopSec')[0] * 1000).toBeGreaterThan(STOP_MS);
});

test('the package has the unit', () => {
  expect(files).toContain('deploy');
});
