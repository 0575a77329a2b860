// Runs tests on another version of Node, from the npm package `node`, in a copy of this checkout.
//   npm run check-node -- 24                  the main paths, and 20 starts of the gateway
//   npm run check-node -- 26 test/            all tests; or name any test files
//   npm run check-node -- 22 --keep FOLDER    keeps that Node and its SQLite there for the next run
import { execFileSync, spawnSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { packagePath } from '../src/own-package.js';

const MAIN_PATHS = [
  'test/cli/serve.test.ts',
  'test/messaging/process-message.test.ts',
  'test/delivery/pull.test.ts',
  'test/delivery/rabbitmq/rabbitmq.test.ts',
  'test/journal/drivers/sqlite.test.ts',
  'test/journal/files.test.ts',
];
const DRIVER = 'better-sqlite3';

// npm's own variables would point a nested npm back at this checkout.
const inherited = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name)),
);

/** Gives the folder that holds that Node's `bin` and `include`. */
function installNode(folder: string, version: string): string {
  const builds = join(folder, 'node_modules/node/node_modules');
  // A second install would remove what the package's own script has put there.
  if (!existsSync(builds)) {
    mkdirSync(folder, { recursive: true });
    const manifest = { private: true, dependencies: { node: version }, allowScripts: { node: true } };
    writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
    execFileSync('npm', ['install', '--no-audit', '--loglevel=error'], {
      cwd: folder,
      env: inherited,
      stdio: 'inherit',
    });
  }
  const home = readdirSync(builds).find((name) => existsSync(join(builds, name, 'include/node/node.h')));
  if (home === undefined) throw new Error(`The package of Node ${version} has no headers to compile SQLite with`);
  return join(builds, home);
}

/** The installed packages are linked, except for the one that is compiled for a version of Node. */
function copyCheckout(copy: string, env: NodeJS.ProcessEnv): void {
  const modules = join(copy, 'node_modules');
  mkdirSync(modules, { recursive: true });
  for (const name of readdirSync(copy)) if (name !== 'node_modules') rmSync(join(copy, name), { recursive: true });
  for (const name of readdirSync(packagePath('')))
    if (!['node_modules', 'data', '.git'].includes(name))
      cpSync(packagePath(name), join(copy, name), { recursive: true });

  const installed = realpathSync(packagePath('node_modules'));
  for (const name of readdirSync(modules)) if (name !== DRIVER) rmSync(join(modules, name), { recursive: true });
  for (const name of readdirSync(installed))
    if (name !== DRIVER) symlinkSync(join(installed, name), join(modules, name));

  const driver = join(modules, DRIVER);
  if (existsSync(join(driver, 'build/Release/better_sqlite3.node'))) return;
  const ownBuild = join(installed, DRIVER, 'build');
  cpSync(join(installed, DRIVER), driver, { recursive: true, filter: (path) => path !== ownBuild });
  console.log('Compiling SQLite…');
  execFileSync('npm', ['run', 'build-release'], {
    cwd: driver,
    env: { CFLAGS: '-O0', CXXFLAGS: '-O0', JOBS: 'max', ...env },
    stdio: 'pipe',
  });
}

const { values, positionals } = parseArgs({ allowPositionals: true, options: { keep: { type: 'string' } } });
const [version = '', ...tests] = positionals;
if (!/^\d+(\.\d+){0,2}$/.test(version)) throw new Error('Usage: check-node VERSION [--keep FOLDER] [TESTS…]');

const base = values.keep === undefined ? mkdtempSync(join(tmpdir(), 'fhir-gateway-node-')) : resolve(values.keep);
try {
  const home = installNode(join(base, version), version);
  const PATH = [join(home, 'bin'), process.env.PATH].join(delimiter);
  const env = { GATEWAY_STARTS: '20', ...inherited, PATH, npm_config_nodedir: home };
  const copy = join(base, version, 'checkout');
  copyCheckout(copy, env);
  const used = execFileSync('npm', ['exec', '--call', 'node --version'], { cwd: copy, env, encoding: 'utf8' }).trim();
  if (!`${used}.`.startsWith(`v${version}.`)) throw new Error(`npm runs Node ${used}, not ${version}`);
  console.log(`Testing on Node ${used}`);
  const { status } = spawnSync('npm', ['test', '--', ...(tests.length > 0 ? tests : MAIN_PATHS)], {
    cwd: copy,
    env,
    stdio: 'inherit',
  });
  process.exitCode = status ?? 1;
} finally {
  if (values.keep === undefined) rmSync(base, { recursive: true, force: true });
}
