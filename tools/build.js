// Builds dist/, or the part of it whose inputs have changed. Plain JavaScript, as it runs before every start.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const { resolve } = createRequire(import.meta.url);

/** @type {(path: string) => string[]} */
const filesUnder = (path) =>
  statSync(path).isDirectory() ? readdirSync(path).flatMap((name) => filesUnder(join(path, name))) : [path];

/** @param {string[]} args */
function node(...args) {
  // Standard output is kept clear for the gateway's log and for `npm pack --json`.
  execFileSync(process.execPath, args, { stdio: ['ignore', 2, 2] });
}

/** @type {(name: string, inputs: string[], build: () => void) => void} */
const buildIfChanged = (name, inputs, build) => {
  const hash = createHash('sha256');
  for (const file of inputs.flatMap(filesUnder).sort()) hash.update(file).update(readFileSync(file));
  const digest = hash.digest('hex');
  const stamp = `dist/.${name}.stamp`;
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  console.error(`Building the ${name}…`);
  rmSync(stamp, { force: true });
  build();
  writeFileSync(stamp, digest);
};

function compile() {
  for (const name of readdirSync('dist')) {
    if (name !== 'definitions' && !name.startsWith('.')) rmSync(join('dist', name), { recursive: true });
  }
  node(resolve('typescript/bin/tsc'));
  for (const name of ['index.html', 'console.css', 'icon.svg'])
    copyFileSync(`src/console/${name}`, `dist/console/${name}`);
  chmodSync('dist/cli/main.js', 0o755);
}

mkdirSync('dist/definitions', { recursive: true });
const distilling = [
  ...filesUnder('tools').filter((file) => file.includes('distil')),
  'src/fhir/versions.ts',
  'src/validation/terminology/code-system.ts',
  'src/validation/definitions/definition-pack.ts',
];
buildIfChanged('definitions', [...distilling, 'package.json'], () => node('--import', 'tsx', 'tools/distil.ts'));
buildIfChanged('code', ['src', 'tsconfig.json', 'package.json'], compile);
