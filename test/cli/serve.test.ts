import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { COMMAND } from '../../tools/services/server-process.js';
import { temporaryFolder } from '../support/cleanup.js';
import { clientOf, command, configFile, eventually, oneChannel, script } from '../support/gateway.js';
import { message, patient } from '../support/messages.js';

// `npm run check-node` asks for 20, as a fault that depends on the garbage collector shows only in some starts.
const STARTS = Number(process.env.GATEWAY_STARTS ?? 2);

test(
  `the gateway starts, takes messages and stops cleanly, ${STARTS} times`,
  async () => {
    const environment = { PORT: '0', GATEWAY_CONFIG: configFile(oneChannel()), DATA_DIR: '' };
    for (let start = 0; start < STARTS; start++) {
      // Every other start is on an existing journal.
      if (start % 2 === 0) environment.DATA_DIR = temporaryFolder();
      const run = script([COMMAND, 'serve'], environment);
      await eventually(
        () => run.output.includes('"listening"') || (run.child.exitCode ?? run.child.signalCode) !== null,
        30_000,
      );
      expect(run.errors).toBe('');
      const { url } = JSON.parse(run.output.split('\n').find((line) => line.includes('"listening"')));
      // Enough to start the checkpoint thread.
      const large = () => message({ focus: [patient({ name: [{ text: randomBytes(50_000).toString('hex') }] })] });
      const answers = await Promise.all(Array.from({ length: 25 }, () => clientOf(url).send(large())));
      expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([200]));
      run.child.kill('SIGTERM');
      expect(await run.ended).toEqual({ code: 0, errors: '', output: expect.not.stringContaining('"fault"') });
    }
    const backup = await command(['journal', 'backup', join(temporaryFolder(), 'backup.db')], environment);
    expect(backup).toMatchObject({ code: 0, errors: '' });
  },
  60_000 + STARTS * 15_000,
);
