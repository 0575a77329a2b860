// Follows docs/tutorial.md as a reader does. The paragraph before a code block says what to do with it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { end, eventually, freePort } from '../tools/services/processes.js';
import { afterTest, temporaryFolder } from './support/cleanup.js';
import { amqpUrl, useQueues, withBroker } from './support/services.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const { name, version, bin } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const INSTALL = `npm init -y\nnpm install ./${name}-${version}.tgz\n`;
const COMMANDS_TERMINAL = '2';

function blocksOf(page) {
  return [...page.matchAll(/([^]*?)```(\w+)\n([^]*?)```/g)].map(([, before, language, text]) => {
    const paragraph = before.trim().split('\n\n').at(-1).replaceAll('\n', ' ');
    return {
      language,
      text,
      file: /Save .* as `(.+)`:$/.exec(paragraph)?.[1],
      terminal: /terminal (\d)/i.exec(paragraph)?.[1],
    };
  });
}

/** A link stands in for `npm install`, which can take minutes. tools/check-package.ts installs the real package. */
function folderWithPackage() {
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true });
  symlinkSync(ROOT, join(folder, 'node_modules', name));
  const launcher = `#!/bin/sh\nexec node '${join(ROOT, bin['fhir-gateway'])}' "$@"\n`;
  writeFileSync(join(folder, 'node_modules/.bin/fhir-gateway'), launcher, { mode: 0o755 });
  return folder;
}

function start(commands, cwd, env) {
  const child = spawn('bash', ['-ec', `exec 2>&1\n${commands}`], { cwd, env, detached: true, stdio: 'pipe' });
  const run = { child, output: '', closed: once(child, 'close') };
  child.stdout.setEncoding('utf8').on('data', (text) => (run.output += text));
  afterTest(() => end(child, 'SIGKILL', true));
  return run;
}

/** White space does not count, and `…` stands for any text. */
function patternOf(shown) {
  const pieces = shown.split('…').map((piece) => piece.trim().replace(/[.*+?^${}()|[\]\\]/g, '\\$&'));
  return new RegExp(pieces.join('[^]*?').replace(/\s+/g, '\\s+'));
}

withBroker('the tutorial', () => {
  test('runs as written, and shows what the commands print', async () => {
    await useQueues(amqpUrl, 'patient.events', 'patient.search', 'ward.beds');
    const port = String(await freePort());
    const page = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8');
    expect(page).toContain(INSTALL);
    // The installed package is the whole checkout here, so the page must not reach into it.
    expect(page).not.toContain('node_modules');
    const blocks = blocksOf(page.replace(INSTALL, '').replaceAll('8080', port).replaceAll('amqp://localhost', amqpUrl));
    const folder = folderWithPackage();
    const { PATH, HOME } = process.env;
    // The log is text on a reader's terminal.
    const env = { PATH, HOME, PORT: port, GATEWAY_URL: `http://127.0.0.1:${port}`, LOG_FORMAT: 'text' };

    const terminals = {};
    let latest;
    for (const { language, text, file, terminal } of blocks) {
      if (language === 'text') {
        const run = terminals[terminal] ?? latest;
        await eventually(() => patternOf(text).test(run.output), 15_000).catch(() => {});
        expect(run.output).toMatch(patternOf(text));
      } else if (language !== 'sh') {
        writeFileSync(join(folder, file), text);
      } else if ((terminal ?? COMMANDS_TERMINAL) === COMMANDS_TERMINAL) {
        latest = start(text, folder, env);
        await latest.closed;
      } else {
        // Ctrl-C for what runs there.
        await end(terminals[terminal]?.child, 'SIGINT', true);
        await terminals[terminal]?.closed;
        latest = terminals[terminal] = start(text, folder, env);
      }
    }
    expect(Object.keys(terminals)).toEqual(['1', '3']);
  }, 120_000);
});
