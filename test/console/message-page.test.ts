import { eventually } from '../support/gateway.js';
import { amqpUrl, newQueue, withBroker } from '../support/services.js';
import { expectSound, MARKUP } from './browser.js';
import { about, inConsole, NARROW, NUMBER, OTHER, routesTo, WIDE } from './desk.js';

inConsole("a message's page", (helpDesk) => {
  test("discards a waiting delivery from its message's page", async () => {
    const { page, desk, send, click, see, answer } = await helpDesk();
    for (const number of [OTHER, NUMBER]) await send(about(number));
    await page.goto(`${desk.url}/console#/messages/${(await desk.latest()).id}`);
    await click('button', 'Discard the delivery to q');
    await see('Discard 1 waiting delivery of q?');
    await page.getByLabel('Reason').fill('Erasure request 44');
    await answer('Discard');
    await see('Discarded by desk: Erasure request 44');
    await expectSound(page, 'message-discarded');
    expect((await desk.queue()).pending).toBe(1);
  });

  test("has each delivery's tries, reasons and replays, and who discarded it", async () => {
    const queues = [{ name: 'q', via: 'pull', retry: { firstDelaySeconds: 0.01 } }];
    const { page, desk, as, send, reject, see, openLatest } = await helpDesk(NARROW, { top: { queues } });
    await send(about(NUMBER));
    await desk.post(`/api/deliveries/${(await desk.receive())[0].id}/nack`, { reason: 'The database is locked' });
    await eventually(async () => (await reject('q', MARKUP)).length > 0);
    await desk.post('/api/replay', {});
    await reject('q', 'No such ward');
    await as('night-shift').post('/api/discard', { reason: 'A test patient' });
    await openLatest();
    await see('Patient to q discarded');
    const history = await page
      .getByRole('list', { name: 'History of the delivery to q' })
      .locator('li')
      .allTextContents();
    expect(history.map((line) => line.slice(20))).toEqual([
      'A try failed: The database is locked',
      `It became a dead letter: ${MARKUP}`,
      'Replayed by an operator',
      'It became a dead letter: No such ward',
      'Discarded by night-shift: A test patient',
    ]);
    await expectSound(page, 'message-history');
  });

  test('says when a body was cut', async () => {
    const { page, send, see, openLatest } = await helpDesk(WIDE, { top: { retention: { rejectedBytes: 1_100_000 } } });
    await send(
      about(NUMBER, { birthDate: 'soon', photo: [{ contentType: 'image/png', data: 'AAAA'.repeat(300_000) }] }),
    );
    await openLatest();
    await see('Only its start is kept');
    expect(await page.getByRole('button', { name: 'Reprocess' }).count()).toBe(0);
  });

  withBroker('with a queue that has no receipts', () => {
    test('does not call it delivered when only RabbitMQ has it', async () => {
      const settings = { channel: routesTo(await newQueue(amqpUrl)), environment: { AMQP_URL: amqpUrl } };
      const { page, desk, send, see, openLatest, findPatient } = await helpDesk(WIDE, settings);
      await send(about(NUMBER));
      await eventually(async () => (await desk.latest()).deliveries[0].state === 'delivered');
      for (const show of [openLatest, () => findPatient(NUMBER).then(() => see('1 message'))]) {
        await show();
        await page.locator('.badge.neutral', { hasText: 'handed to RabbitMQ' }).waitFor();
        expect(await page.locator('main').textContent()).not.toContain('delivered');
      }
    });
  });
});
