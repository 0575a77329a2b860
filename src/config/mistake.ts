import type { KeyPath } from './config-source.js';

export type Mistake = [path: KeyPath, problem: string];

export const when = (condition: boolean, path: KeyPath, problem: string): Mistake[] =>
  condition ? [[path, problem]] : [];

export const under = (above: KeyPath, mistakes: readonly Mistake[]): Mistake[] =>
  mistakes.map(([path, problem]) => [[...above, ...path], problem]);
