import { packagePath } from '../../src/own-package.js';
import { receiver, script } from '../support/gateway.js';

const STEP = {
  dryRun: false,
  queued: 2,
  examined: 3,
  remaining: 3,
  expired: 1,
  expectingReply: 0,
  unroutable: 0,
  next: 'cursor',
  stopped: null,
};

/** Runs the command against a gateway that gives these answers in turn, and then fails. */
async function run(...steps) {
  const { url, requests } = await receiver((nth) =>
    nth > steps.length ? 500 : [200, {}, JSON.stringify({ ...STEP, ...steps[nth - 1] })],
  );
  const source = `const { backfill } = await import(${JSON.stringify(packagePath('dist/cli/help-desk/backfill.js'))});
    await backfill({ url: '${url}', queue: 'new', format: 'text' });`;
  const result = await script(['--input-type=module', '-e', source]).ended;
  return { ...result, cursors: requests.map(({ body }) => JSON.parse(body).after) };
}

test('goes on from each next, and adds up the answers', async () => {
  expect(await run({}, { remaining: 0, next: null })).toMatchObject({
    code: 0,
    cursors: [undefined, 'cursor'],
    output:
      'Queued 4 deliveries on new, from 6 messages examined\n  Left out 2 messages whose body has expired or was erased\n',
  });
});

test.each([
  ['stops', { stopped: 'The backlog is full' }, /Stopped with 3 messages to go: The backlog is full/],
  ['fails', {}, /^Queued 2 deliveries[^]*Stopped with 3 messages to go: .*500/],
])('exits with 1 and says how far it came when the gateway %s', async (_, step, text) => {
  expect(await run(step)).toMatchObject({ code: 1, output: expect.stringMatching(text) });
});
