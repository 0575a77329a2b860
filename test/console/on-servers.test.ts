import { eventually } from '../support/gateway.js';
import { amqpUrl, databaseUrl, listen, newQueue, withBroker, withPostgres } from '../support/services.js';
import { about, broken, inConsole, NUMBER, OTHER, routesTo, WAIVED, WIDE } from './desk.js';

inConsole('the help desk, on servers', (helpDesk) => {
  withPostgres('on PostgreSQL', () => {
    withBroker('with RabbitMQ', () => {
      test('replays, discards, reprocesses, backfills and erases', async () => {
        const [queue, warehouse] = [await newQueue(amqpUrl), await newQueue(amqpUrl)];
        const environment = { DATABASE_URL: await databaseUrl(), AMQP_URL: amqpUrl };
        const { page, desk, send, reconfigure, click, visit, see, answer, findPatient } = await helpDesk(WIDE, {
          channel: routesTo(queue),
          environment,
        });
        let isRejecting = true;
        const settle = (channel, delivery) => (isRejecting ? channel.reject(delivery, false) : channel.ack(delivery));
        const got = await listen(amqpUrl, queue, settle);
        const numbersIn = (deliveries) => deliveries.map(({ content }) => JSON.parse(content).identifier[0].value);
        const untilDead = (count) => eventually(async () => (await desk.queue(queue)).dead === count);

        await send(about(NUMBER));
        await untilDead(1);
        await visit('Dead letters');
        await click('button', 'Replay all');
        await see('Replay 1 delivery');
        await send(about(OTHER));
        await untilDead(2);
        isRejecting = false;
        await answer('Replay');
        await see('1 other was left out');
        await answer('Close');
        await click('button', 'Discard');
        await page.getByLabel('Reason').fill('A test patient');
        await answer('Discard');
        await see('There are no dead letters');

        await send(broken('3'));
        await reconfigure({ ...WAIVED, ...routesTo(queue) });
        await visit('Broken rules');
        await click('button', 'Reprocess');
        await answer('Reprocess');
        await see('Reprocessed 1 message');
        await eventually(() => got.length === 4);
        expect(numbersIn(got)).toEqual([NUMBER, OTHER, NUMBER, '3']);
        await answer('Close');

        await reconfigure({ ...WAIVED, ...routesTo(queue, warehouse) });
        await visit('Backfill');
        await page.getByLabel('Queue').selectOption(warehouse);
        await page.getByLabel('From').fill('2020-01-01T00:00');
        await click('button', 'Count the messages');
        await answer('Backfill');
        await see('The backfill is complete');
        const filled = await listen(amqpUrl, warehouse);
        await eventually(async () => filled.length === 3 && (await desk.queue(warehouse)).pending === 0);
        expect(numbersIn(filled)).toEqual([NUMBER, OTHER, '3']);

        await findPatient(NUMBER);
        await click('link', 'Who has looked at this?');
        await see('Backfill of messages');
        await see('Replay of dead letters');
        await page.goBack();
        await click('button', "Erase this patient's messages");
        await page.getByLabel('Reason').fill('Erasure request 47');
        await answer('Erase 1 message');
        await see('Erased 1 message');
        expect((await desk.post('/api/messages/search', { patient: NUMBER })).json.messages).toEqual([]);
      });
    });
  });
});
