import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

const SKIPPED = /(^|[/\\])(\.|node_modules[/\\]|package(-lock)?\.json$)/;

/** The files named, and the JSON and XML files under the folders named, in order. `-` is standard input. */
export function inputFiles(paths: readonly string[]): string[] {
  return paths.flatMap((path) => {
    const stats = path === '-' ? undefined : statSync(path, { throwIfNoEntry: false });
    if (path !== '-' && stats === undefined) throw new Error(`There is no file or folder ${path}`);
    if (stats?.isDirectory() !== true) return [path];
    const names = readdirSync(path, { recursive: true, encoding: 'utf8' }).filter(
      (name) => /\.(json|xml)$/i.test(name) && !SKIPPED.test(name),
    );
    if (names.length === 0) throw new Error(`The folder ${path} has no .json or .xml file`);
    return names.sort((a, b) => a.localeCompare(b, 'en', { numeric: true })).map((name) => join(path, name));
  });
}

export function readInput(file: string): Buffer {
  return readFileSync(file === '-' ? 0 : file);
}
