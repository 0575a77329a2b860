import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { openJournal } from '../../../src/journal/open-journal.js';
import { afterTest } from '../../support/cleanup.js';
import { write, store } from '../../support/journal.js';
import { databaseUrl, withPostgres } from '../../support/services.js';

withPostgres('on PostgreSQL', () => {
  test('a commit of new messages takes two round trips', async () => {
    const url = new URL(await databaseUrl());
    const [host, port] = [url.hostname, Number(url.port || 5432)];
    let trips = 0;
    // It answers late, so all that the gateway sends without waiting arrives within one trip.
    const proxy = createServer((client) => {
      const server = connect(port, host);
      let [isIntake, isWaiting] = [false, false];
      client.on('data', (bytes) => {
        isIntake ||= bytes.includes('BEGIN');
        if (isIntake && !isWaiting) trips++;
        isWaiting = true;
        server.write(bytes);
      });
      server.on('data', (bytes) => setTimeout(() => ((isWaiting = false), client.write(bytes)), 5));
      for (const [one, other] of [
        [client, server],
        [server, client],
      ])
        one.on('error', () => {}).on('close', () => other.destroy());
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    afterTest(() => proxy.close());
    url.host = `127.0.0.1:${proxy.address().port}`;
    const journal = await openJournal({ databaseUrl: `${url.href}&sslmode=disable` }, []);
    afterTest(() => journal.close());
    trips = 0;
    await Promise.all([store(journal), store(journal)]);
    expect(trips).toBe(2);
  });

  test('when a statement that the commit followed at once fails, nothing is stored', async () => {
    const journal = await openJournal({ databaseUrl: await databaseUrl() }, []);
    afterTest(() => journal.close());
    const [first, second] = [await store(journal), write()];
    second.deliveries[0].id = first.deliveries[0].id;
    await expect(store(journal, second)).rejects.toMatchObject({ code: '23505' });
    expect(await journal.messages.get(second.message.id)).toBeUndefined();
  });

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
