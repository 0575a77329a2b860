import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packagePath } from '../own-package.js';
import { report, type Formatted } from './terminal.js';

const FILES = {
  'gateway.yaml': 'config/starter.yaml',
  'gateway.schema.json': 'config/gateway.schema.json',
  'patient-new.json': 'examples/messages/patient-admin/patient-new.json',
};

export function init(folder: string, { force, format }: Formatted & { force?: boolean }): void {
  const files = Object.entries(FILES).map(([name, source]) => ({ path: join(folder, name), source }));
  const existing = files.find(({ path }) => existsSync(path));
  if (existing !== undefined && force !== true)
    throw new Error(`${existing.path} exists already; nothing was written. Use another folder, or --force`);
  mkdirSync(folder, { recursive: true });
  for (const { path, source } of files) writeFileSync(path, readFileSync(packagePath(source)));
  const written = files.map(({ path }) => path);
  const next = [
    `serve --config ${join(folder, 'gateway.yaml')}`,
    `send ${join(folder, 'patient-new.json')}`,
    'consume patient.events',
  ];
  // A local install is not on the PATH.
  const program = process.env.npm_command === 'exec' ? 'npx fhir-gateway' : 'fhir-gateway';
  report(
    { format },
    { written },
    `Wrote ${written.join(', ')}. Next:\n${next.map((command) => `  ${program} ${command}`).join('\n')}`,
  );
}
