import { expectSound } from '../browser.js';
import { about, broken, inConsole, NARROW, NUMBER, OTHER, WAIVED } from '../desk.js';

inConsole('reprocessing in the console', (helpDesk) => {
  test('reprocesses what a waived rule rejected, after a dry run, and links both records', async () => {
    const { page, desk, send, consume, reconfigure, click, visit, see, answer } = await helpDesk(NARROW);
    await send(broken(NUMBER));
    const overtaken = (await desk.latest()).id;
    await send(broken(OTHER));
    await send(broken('3', { source: 'DEV/LAB' }));
    await send(about(NUMBER));
    await consume();
    const reprocessRule = () =>
      click('button', 'Reprocess', page.getByRole('group', { name: 'Rules broken by DEV/ADT' }));

    await visit('Broken rules');
    await expectSound(page, 'rules');
    await reprocessRule();
    await see('Still breaking a rule: 2 messages');
    await answer('Close');
    await reconfigure(WAIVED);
    await reprocessRule();
    await see('Of 2 rejected messages, 2 would now pass');
    await see('has overtaken 1 of them');
    await expectSound(page, 'reprocess-question');
    expect((await desk.queue()).pending).toBe(0);
    await answer('Reprocess the others');
    await see('Reprocessed 1 message');
    await expectSound(page, 'reprocess-result');
    await answer('Close');
    expect((await consume()).map((delivery) => JSON.stringify(delivery).includes(OTHER))).toEqual([true]);

    await page.goto(`${desk.url}/console#/messages/${overtaken}`);
    await see('Received and refused');
    await click('button', 'Reprocess');
    await see('has overtaken it');
    await expectSound(page, 'reprocess-one');
    await answer('Reprocess anyway');
    await page.getByRole('link', { name: 'Reprocessed as a new message' }).waitFor();
    await expectSound(page, 'message-reprocessed');
    expect(await page.getByRole('button', { name: 'Reprocess' }).count()).toBe(0);
    expect(await consume()).toHaveLength(1);
  });

  test('leaves out what was overtaken or rejected while the question was open', async () => {
    const { desk, send, consume, reconfigure, click, visit, see, answer, openLatest } = await helpDesk();
    for (const number of '123') await send(broken(number));
    await openLatest();
    await reconfigure(WAIVED);
    await click('button', 'Reprocess');
    await see('It passes now');
    await send(about('3'));
    await answer('Reprocess');
    await see('has just overtaken it');
    await answer('Close');
    await desk.post('/api/erase', {
      ids: [(await desk.get('/api/messages?outcome=rejected')).json.messages[0].id],
      reason: 'Test',
    });
    await consume();

    await visit('Broken rules');
    await click('button', 'Reprocess');
    await see('No later message for the same patient has overtaken any');
    await send(about('1'));
    await reconfigure({});
    await send(broken('4'));
    await reconfigure(WAIVED);
    await answer('Reprocess');
    await see('Reprocessed 1 message');
    await see('1 other was left out');
    const delivered = (await consume()).map(({ body }) => JSON.parse(body));
    expect(delivered.map(({ identifier, birthDate }) => `${identifier[0].value} ${birthDate}`)).toEqual([
      '1 1984-03-17',
      '2 soon',
    ]);
  });

  test("Broken rules shows what has been accepted since, and counts no other rule's erased messages", async () => {
    const { page, desk, send, reconfigure, click, visit, see, answer } = await helpDesk();
    await visit('Broken rules');
    await see('No sender has broken a rule');
    await send(about('1', { gender: 'F' }));
    await desk.post('/api/erase', { ids: [(await desk.latest()).id], reason: 'Test' });
    for (const number of '23') await send(broken(number));
    await reconfigure(WAIVED);
    await click('button', 'Show');
    await page.getByRole('row', { name: /Patient.gender .*refused 1 no longer kept, or not whole/ }).waitFor();
    await click('button', 'Reprocess');
    await see('Of 2 rejected messages, 2 would now pass');
    await answer('Reprocess');
    await see('Reprocessed 2 messages');
    await answer('Close');
    await page.getByRole('row', { name: /Patient.birthDate .*all accepted since 2/ }).waitFor();
    expect(await page.getByRole('button', { name: 'Reprocess' }).count()).toBe(0);
  });
});
