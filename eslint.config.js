import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// Each folder of src/ and the folders that it may import: always towards fhir/.
const MAY_IMPORT = {
  fhir: [],
  validation: ['fhir'],
  journal: ['fhir'],
  messaging: ['fhir', 'validation', 'journal'],
  observability: ['fhir', 'messaging', 'journal'],
  delivery: ['fhir', 'messaging', 'journal', 'observability'],
  consumer: ['fhir', 'delivery'],
  console: ['http'],
  config: ['fhir', 'validation', 'messaging', 'delivery'],
  http: ['fhir', 'validation', 'messaging', 'journal', 'delivery', 'observability', 'config'],
};
const FOLDERS = [...Object.keys(MAY_IMPORT), 'cli'];
const TRANSPORTS = ['express', 'amqplib', 'better-sqlite3', 'pg', 'node:http', 'node:https', 'node:net'];
const BANNED = {
  fhir: [...TRANSPORTS, 'node:fs', 'node:fs/promises'],
  validation: TRANSPORTS,
  messaging: [...TRANSPORTS, '../journal/*', '!../journal/journal.js', '!../journal/records.js'],
};

const direction = Object.entries(MAY_IMPORT).map(([folder, allowed]) => {
  const others = FOLDERS.filter((other) => other !== folder && !allowed.includes(other));
  const group = [...others.map((other) => `../${other}/*`), '../*.js', ...(BANNED[folder] ?? [])];
  const message = `src/${folder} may import only: ${allowed.join(', ') || 'itself'}.`;
  return {
    files: [`src/${folder}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns: [{ group, message }] }] },
  };
});

export default defineConfig(
  { ignores: ['dist', 'data', 'coverage'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts', 'tools/**/*.ts', 'bench/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { project: ['tsconfig.json', 'tools/tsconfig.json'] } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': 'off',
      eqeqeq: 'error',
    },
  },
  { files: ['test/**/*.ts'], extends: [tseslint.configs.recommended] },
  direction,
  {
    ignores: ['src/journal/sqlite-connection.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector:
            ':matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, CallExpression) > Literal[value=/^better-sqlite3/]',
          message: 'Use SqliteConnection: an object of better-sqlite3 that is garbage-collected can abort Node 24.',
        },
      ],
    },
  },
);
