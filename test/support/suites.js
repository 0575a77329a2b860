// Chooses test files by what they import, so that no list has to be kept.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const TESTS = fileURLToPath(new URL('..', import.meta.url));
const SERVICES = join(TESTS, 'support/services.ts');

/** A whole gateway, a server, a browser or any other program is started through one of these. */
const STARTS_SOMETHING =
  /\/support\/services\.js$|\/src\/gateway\.js$|\/tools\/services\/|^node:child_process$|^playwright/;
/** What `services.ts` and the tools offer to a test that needs RabbitMQ. */
const BROKER_NAMES = /\b(amqp\w+|with\w*Broker|withEachTransport|PrivateRabbitMq|PrivateCluster)\b/;
/** The end of a test that asks for a time limit of 100 seconds or more. */
const LONG_TIME_LIMIT = /^\s*(}, )?\d{3,}_000(\);|,)$/m;

/** The quick tests that need no server, no browser and no other program. */
export function unitTests() {
  const selfContained = testsWhere((imports) => !imports.some(({ from }) => STARTS_SOMETHING.test(from)));
  return selfContained.filter((file) => !LONG_TIME_LIMIT.test(readFileSync(file, 'utf8')));
}

/** The files that have a test that needs RabbitMQ. */
export function brokerTests() {
  return testsWhere((imports) => imports.some(({ names }) => BROKER_NAMES.test(names)));
}

function testsWhere(isChosen) {
  return readdirSync(TESTS, { recursive: true })
    .filter((name) => name.endsWith('.test.ts'))
    .map((name) => join(TESTS, name))
    .filter((file) => isChosen(importsOf(file)));
}

/** Those of a file, and of the files under test/ that it uses. `services.ts` is not entered, as it imports every server. */
function importsOf(file, seen = new Set([SERVICES])) {
  if (seen.has(file)) return [];
  seen.add(file);
  const statements = readFileSync(file, 'utf8').matchAll(/^(?:import|export) ([\w\s{},*]+) from '([^']+)'/gm);
  return [...statements].flatMap(([, names, path]) => {
    const from = path.startsWith('.') ? join(dirname(file), path) : path;
    const source = [from.replace(/\.js$/, '.ts'), from].find((own) => own.startsWith(TESTS) && existsSync(own));
    return [{ names, from }, ...(source === undefined ? [] : importsOf(source, seen))];
  });
}
