// Installs the package as a user would, from `npm pack` and from git, and has each copy do the main job.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { packagePath } from '../src/own-package.js';
import { freePort } from './services/processes.js';
import { ServerProcess } from './services/server-process.js';

const MAX_BYTES = 10_000_000;

// Compiled under strict and with no other types installed, and then run.
const PROGRAM = `
import { readFileSync } from 'node:fs';
import { createValidator, type Issue } from 'fhir-message-gateway';
import { consume } from 'fhir-message-gateway/consumer';

const validator = await createValidator({ fhirVersion: '4.3.0' });
const issues: Issue[] = validator.validate(readFileSync('patient-new.json')).issues;
// @ts-expect-error The types are real, not any.
void issues[0]?.colour;
const consumer = consume({ queue: 'patient.new', gatewayUrl: process.env.GATEWAY_URL }, ({ resource }) => {
  if (resource.resourceType === 'Patient') console.log(resource.name?.[0]?.family);
  void consumer.stop();
});
`;

function node(cwd: string, args: string[], environment = {}): string {
  // npm's own variables would point a nested npm back at this checkout.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
  );
  const env = { ...Object.fromEntries(inherited), ...environment };
  return execFileSync(process.execPath, args, {
    cwd,
    env,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: 900_000,
  });
}

/** On Windows, `npm` and `npx` are batch files, which Node starts only through a shell. So this runs npm's own script. */
function npm(cwd: string, args: string[], environment = {}): string {
  const script = process.env.npm_execpath;
  if (script === undefined) throw new Error('Start this check with: npm run check-package');
  return node(cwd, [script, ...args], environment);
}

function expectIn(text: string, wanted: string): void {
  if (!text.includes(wanted)) throw new Error(`Expected ${wanted} in: ${text.slice(0, 500)}`);
}

async function check(folder: string, source: string): Promise<void> {
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  npm(folder, ['install', '--prefer-offline', '--no-audit', '--loglevel=error', source]);
  npm(folder, ['exec', '--', 'fhir-gateway', 'init']);
  const command = join(folder, 'node_modules/fhir-message-gateway/dist/cli/main.js');
  const server = new ServerProcess(await freePort(), join(folder, 'log'), { DATA_DIR: join(folder, 'data') }, [
    command,
    'serve',
  ]);
  try {
    await server.start();
    const environment = { GATEWAY_URL: server.url };
    expectIn(npm(folder, ['exec', '--', 'fhir-gateway', 'send', 'patient-new.json'], environment), '200 ok');
    writeFileSync(join(folder, 'program.mts'), PROGRAM);
    node(folder, [
      packagePath('node_modules/typescript/bin/tsc'),
      '--strict',
      '--module',
      'nodenext',
      '--types',
      'node',
      'program.mts',
    ]);
    expectIn(node(folder, ['program.mjs'], environment), 'D’Ávila');
    for (const file of ['main.js', 'uPlot.iife.min.js'])
      expectIn(String((await fetch(`${server.url}/console/assets/${file}`)).status), '200');
  } finally {
    await server.stop();
  }
}

const scratch = mkdtempSync(join(tmpdir(), 'fhir-gateway-package-'));
try {
  const archive = join(scratch, npm(packagePath(''), ['pack', '--silent', '--pack-destination', scratch]).trim());
  const { size } = statSync(archive);
  if (size >= MAX_BYTES) throw new Error(`The package is ${size} bytes`);
  await check(join(scratch, 'from-archive'), archive);
  console.log(`From npm pack (${(size / 1e6).toFixed(1)} MB): works`);
  // Installing from git builds the whole project again, which takes minutes.
  if (!process.argv.includes('--without-git')) {
    await check(join(scratch, 'from-git'), `git+${pathToFileURL(packagePath('')).href.replace(/\/$/, '')}`);
    console.log('From git, at the last commit: works');
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
