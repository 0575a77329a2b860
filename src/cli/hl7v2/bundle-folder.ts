import { mkdirSync, writeFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import type { FileMessage } from './v2-files.js';

/** The folder of `convert --out`. No file in it is ever overwritten. */
export class BundleFolder {
  /** So that many files of one name do not each try all the names before theirs. */
  readonly #copies = new Map<string, number>();

  constructor(private readonly path: string) {
    try {
      mkdirSync(path, { recursive: true });
    } catch (error) {
      throw new Error(`--out must be a folder that can be written: ${(error as Error).message}`, { cause: error });
    }
  }

  /** Writes `a01.json`, or `batch-000002.json`, or `a01_2.json` where the name is taken. Gives the path. */
  write({ file, number, isOneOfMany }: FileMessage, bundle: string): string {
    const stem = file === '-' ? 'message' : parse(file).name;
    const name = isOneOfMany ? `${stem}-${String(number).padStart(6, '0')}` : stem;
    for (let copy = (this.#copies.get(name) ?? 0) + 1; ; copy++) {
      const path = join(this.path, `${name}${copy === 1 ? '' : `_${copy}`}.json`);
      try {
        writeFileSync(path, `${bundle}\n`, { flag: 'wx' });
        this.#copies.set(name, copy);
        return path;
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
      }
    }
  }
}
