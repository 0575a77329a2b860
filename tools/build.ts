// Builds dist/, or the part of it whose inputs have changed.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { distil } from './distil.js';

function filesUnder(path: string): string[] {
  return statSync(path).isDirectory() ? readdirSync(path).flatMap((name) => filesUnder(join(path, name))) : [path];
}

function buildIfChanged(name: string, inputs: string[], build: () => void): void {
  const hash = createHash('sha256');
  for (const file of inputs.flatMap(filesUnder).sort()) hash.update(file).update(readFileSync(file));
  const digest = hash.digest('hex');
  const stamp = `dist/.${name}.stamp`;
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  console.error(`Building the ${name}…`);
  rmSync(stamp, { force: true });
  build();
  writeFileSync(stamp, digest);
}

function compile(): void {
  for (const name of readdirSync('dist')) {
    if (name !== 'definitions' && !name.startsWith('.')) rmSync(join('dist', name), { recursive: true });
  }
  execFileSync(process.execPath, [createRequire(import.meta.url).resolve('typescript/bin/tsc')], { stdio: 'inherit' });
  chmodSync('dist/cli/main.js', 0o755);
}

mkdirSync('dist/definitions', { recursive: true });
const distilling = [...filesUnder('tools').filter((file) => file.includes('distil')), 'src/validation/code-system.ts'];
buildIfChanged('base definitions', [...distilling, 'src/validation/definition-pack.ts', 'package.json'], distil);
buildIfChanged('code', ['src', 'tsconfig.json', 'package.json'], compile);
