import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

const SKIPPED = /(^|[/\\])(\.|node_modules[/\\]|package(-lock)?\.json$)/;

/** The files that a command takes from a folder. */
export interface FileKind {
  name: string;
  matches: (path: string) => boolean;
}

export const FHIR_FILES: FileKind = { name: '.json or .xml', matches: (path) => /\.(json|xml)$/i.test(path) };

/** The files named, and under each folder named those of the first kind that it has, in order. `-` is standard input. */
export function inputFiles(paths: readonly string[], kinds = [FHIR_FILES]): string[] {
  return paths.flatMap((path) => {
    const stats = path === '-' ? undefined : statSync(path, { throwIfNoEntry: false });
    if (path !== '-' && stats === undefined) throw new Error(`There is no file or folder ${path}`);
    if (stats?.isDirectory() !== true) return [path];
    const all = readdirSync(path, { recursive: true, encoding: 'utf8' })
      .filter((name) => !SKIPPED.test(name))
      .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
      .map((name) => join(path, name));
    for (const { matches } of kinds) {
      const files = all.filter(matches);
      if (files.length > 0) return files;
    }
    throw new Error(`The folder ${path} has no ${kinds.map(({ name }) => `${name} file`).join(' and no ')}`);
  });
}

export function readInput(file: string): Buffer {
  return readFileSync(file === '-' ? 0 : file);
}
