import { expectSound } from '../browser.js';
import { about, inConsole, NARROW, NUMBER, routesTo } from '../desk.js';

inConsole('the backfill page', (helpDesk) => {
  test('backfills a new queue in steps that can be stopped, and queues nothing twice', async () => {
    const { page, desk, send, reconfigure, click, visit, see, answer } = await helpDesk(NARROW);
    for (const number of '12345') await send(about(number));
    await reconfigure(routesTo('q', 'warehouse'));
    // The steps are made small, and the second real one is held, so that there is progress to see and to stop.
    let release;
    const held = new Promise((resolve) => (release = resolve));
    await page.route(/api\/backfill/, async (route) => {
      const asked = route.request().postDataJSON();
      if (!asked.dryRun && asked.after !== undefined) await held;
      await route.continue({ postData: { ...asked, limit: 2 } });
    });

    await visit('Backfill');
    await page.getByLabel('Queue').selectOption('warehouse');
    await page.getByLabel('From').fill('2020-01-01T00:00');
    await click('button', 'Count the messages');
    await see('Queue 5 deliveries for warehouse?');
    await see('These old messages go behind the newer ones');
    await expectSound(page, 'backfill-question');
    expect((await desk.queue('warehouse')).pending).toBe(0);
    await answer('Backfill');
    await see('Looked at 2 of 5 messages');
    await expectSound(page, 'backfill-progress');
    await click('button', 'Stop');
    release();
    await see('Start it again to go on with 1 more message');
    await expectSound(page, 'backfill-stopped');

    await click('button', 'Count the messages');
    await see('Queue 1 delivery for warehouse?');
    await answer('Backfill');
    await see('The backfill is complete');
    await click('button', 'Count the messages');
    await see('There is nothing to queue');
    expect([(await desk.queue('warehouse')).pending, (await desk.queue()).pending]).toEqual([5, 5]);
  });

  test('says what a backfill leaves out, and why it ended early', async () => {
    const { page, send, reconfigure, click, visit, see, answer } = await helpDesk();
    await send(about(NUMBER));
    await send(about(NUMBER, {}, { event: 'QUESTION' }));
    await reconfigure({
      routes: [
        { event: 'PATIENT_NEW', queue: 'warehouse' },
        { event: 'QUESTION', queue: 'warehouse', reply: 'consumer' },
      ],
    });
    // Bodies take days to expire, so that count is changed on its way, and so is the cause of the end.
    await page.route(/api\/backfill/, async (route) => {
      const real = await (await route.fetch()).json();
      await route.fulfill({ json: { ...real, expired: 7, stopped: real.dryRun ? null : 'The backlog is full.' } });
    });
    await visit('Backfill');
    await page.getByLabel('Queue').selectOption('warehouse');
    await page.getByLabel('From').fill('2020-01-01T00:00');
    await click('button', 'Count the messages');
    await see('The route expects a reply: 1 message');
    await answer('Backfill');
    await see('The backlog is full.');
    await see('The body has expired or was erased: 7 messages');
    await expectSound(page, 'backfill-left-out');
  });
});
