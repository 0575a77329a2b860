import { openJournal } from '../../../src/journal/open-journal.js';
import { afterTest } from '../../support/cleanup.js';
import { write, store } from '../../support/journal.js';
import { databaseUrl, withPostgres } from '../../support/services.js';

withPostgres('on PostgreSQL', () => {
  test('two gateways that count the same rules in opposite order, around a resend, do not deadlock', async () => {
    const location = { databaseUrl: await databaseUrl() };
    const journals = [await openJournal(location, []), await openJournal(location, [])];
    for (const journal of journals) afterTest(() => journal.close());
    const breaking = (rule) => write({ breaches: [{ rule, element: 'e', effect: 'waived' }] });
    for (let round = 0; round < 10; round++) {
      const batches = [
        ['x', 'y'],
        ['y', 'x'],
      ].map(([first, second]) => [breaking(first), breaking(second)]);
      await Promise.all(
        batches.flatMap(([first, second], at) =>
          [first, write({ headerId: first.message.headerId }), second].map((own) => store(journals[at], own)),
        ),
      );
    }
    expect((await journals[0].messages.ruleCounts(0)).map(({ messages }) => messages)).toEqual([20, 20]);
  });
});
