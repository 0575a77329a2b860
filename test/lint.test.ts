import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { packagePath } from '../src/own-package.js';

/** What the project's own ESLint configuration says of each file's imports. The rules that need types are left out. */
function lint(files) {
  const program = `
    import { ESLint } from 'eslint';
    const eslint = new ESLint({
      ruleFilter: ({ ruleId }) => ruleId === 'layout/imports',
      overrideConfig: { languageOptions: { parserOptions: { project: null } } },
    });
    const results = [];
    for (const [filePath, text] of ${JSON.stringify(files)})
      results.push((await eslint.lintText(text, { filePath }))[0].messages.map(({ message }) => message).join());
    console.log(JSON.stringify(results));`;
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module'], { input: program, cwd: packagePath('') }));
}

test('the linter resolves paths, and refuses an import against the layers or one that closes a circle', () => {
  const cases = [
    ['validation/compile/new.ts', `import '../../http/app.js';`, /may import only/],
    ['validation/compile/new.ts', `import '../definitions/../context/rule-book.js';`, /may import only/],
    ['validation/compile/new.ts', `import '../definitions/definition-index.js';`, /^$/],
    ['consumer/new.ts', `await import('../delivery/rabbitmq/relay.js');`, /may import only/],
    ['messaging/new.ts', `export * from '../journal/drivers/sqlite/sqlite.js';`, /may import only/],
    ['messaging/workers/new.ts', `import 'amqplib';`, /may not import amqplib/],
    [
      'journal/records.ts',
      `import type { Journal } from './journal.js';`,
      /closes a circle: journal.records.ts → journal.journal.ts/,
    ],
    ['unlisted/new.ts', `import '../fhir/issue.js';`, /its place in/],
  ];
  expect(lint(cases.map(([file, text]) => [`src/${file}`, text]))).toEqual(
    cases.map(([, , said]) => expect.stringMatching(said)),
  );
});

test('no folder of the source holds more than about twenty files', () => {
  const counts = new Map();
  for (const entry of readdirSync(packagePath('src'), { recursive: true, withFileTypes: true }))
    if (entry.isFile()) counts.set(entry.parentPath, (counts.get(entry.parentPath) ?? 0) + 1);
  expect([...counts].filter(([, count]) => count > 23)).toEqual([]);
});
