// An ESLint rule that holds src/ to layers.js. It resolves paths, and counts type imports and dynamic ones too.
import { existsSync, readFileSync } from 'node:fs';
import { join, posix, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { BANNED_PACKAGES, CIRCLES, MAY_IMPORT, SHARED } from './layers.js';

const SOURCE = fileURLToPath(new URL('../../src', import.meta.url));

const isIn = (file, part) =>
  part.endsWith('/**') ? file.startsWith(part.slice(0, -2)) : file === part || posix.dirname(file) === part;

function importsIn(file, text) {
  return ts.preProcessFile(text).importedFiles.map(({ fileName: name, pos }) => ({
    name,
    pos,
    target: name.startsWith('.') ? posix.join(posix.dirname(file), name).replace(/\.js$/, '.ts') : undefined,
  }));
}

const known = new Map();

function targetsOf(file) {
  const path = join(SOURCE, file);
  const text = existsSync(path) ? readFileSync(path, 'utf8') : '';
  if (known.get(file)?.text !== text)
    known.set(file, { text, targets: importsIn(file, text).flatMap(({ target }) => target ?? []) });
  return known.get(file).targets;
}

/** The shortest chain of imports that leads from one file to the other. */
function chainBetween(from, to) {
  const chains = new Map([[from, [from]]]);
  for (const [file, chain] of chains) {
    if (file === to) return chain;
    for (const next of targetsOf(file)) if (!chains.has(next)) chains.set(next, [...chain, next]);
  }
  return undefined;
}

function problemOf(file, { name, target }) {
  if (target === undefined) {
    const isBanned = Object.entries(BANNED_PACKAGES).some(([part, names]) => isIn(file, part) && names.includes(name));
    return isBanned ? `src/${posix.dirname(file)} may not import ${name}.` : undefined;
  }
  const part = Object.keys(MAY_IMPORT).find((own) => isIn(file, own));
  // The commands and the files at the top join all the parts.
  if (part === undefined && posix.dirname(file) !== '.' && !isIn(file, 'cli/**'))
    return `Give src/${posix.dirname(file)} its place in tools/lint/layers.js.`;
  const allowed = part && [part, ...MAY_IMPORT[part], ...(SHARED.includes(part) ? [] : SHARED)];
  if (allowed?.some((own) => isIn(target, own)) === false) return `src/${part} may import only: ${allowed.join(', ')}.`;
  if (CIRCLES.some((circle) => circle.includes(file) && circle.includes(target))) return undefined;
  const chain = chainBetween(target, file);
  return chain && `This import closes a circle: ${[file, ...chain].join(' → ')}.`;
}

export const importsRule = {
  meta: { type: 'problem', schema: [] },
  create: (context) => ({
    Program() {
      const { sourceCode } = context;
      const file = relative(SOURCE, context.filename).replaceAll(sep, '/');
      for (const imported of importsIn(file, sourceCode.text)) {
        const message = problemOf(file, imported);
        if (message !== undefined) context.report({ loc: sourceCode.getLocFromIndex(imported.pos), message });
      }
    },
  }),
};
