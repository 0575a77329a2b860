import { expectSound, MARKUP } from '../browser.js';
import { about, inConsole, NUMBER, OTHER, routesTo, WIDE } from '../desk.js';

inConsole('the dead letters page', (helpDesk) => {
  test('asks before it replays one dead letter, and says why a replay finds nothing', async () => {
    const { page, desk, send, click, visit, see, answer } = await helpDesk();
    await send(about(NUMBER));
    await desk.post(`/api/deliveries/${(await desk.receive())[0].id}/nack`, { requeue: false });
    await visit('Dead letters');
    await click('button', 'Replay');
    await see('Replay 1 delivery to q?');
    await answer('Cancel');
    expect((await desk.post('/api/replay', {})).json.replayed).toBe(1);
    await click('button', 'Replay all');
    await see('still waiting, and need no replay: 1');
    await expectSound(page, 'replay-advice');
  });

  test('discards the three that it asked about, and not the seven that died meanwhile', async () => {
    const { page, desk, send, reject, click, see } = await helpDesk();
    const die = async (numbers) => (await Promise.all([...numbers].map((number) => send(about(number)))), reject());
    await die('123');
    await page.goto(`${desk.url}/console#/dead?queue=q`);
    await click('button', 'Discard all of this queue');
    await see('Discard 3 dead letters of q?');
    await die('4567890');
    await page.keyboard.type('Test patients\n');
    await see('Discarded 3 dead letters');
    await see('7 others were left out');
    await expectSound(page, 'discard-result');
    expect((await desk.queue()).dead).toBe(7);
  });

  test('does not replay over a message that came while the question was open', async () => {
    const { page, desk, send, reject, consume, click, visit, see, answer } = await helpDesk();
    for (const number of [NUMBER, OTHER]) await send(about(number));
    const [, other] = await reject('q', MARKUP);
    await visit('Dead letters');
    await click('button', 'Replay all');
    await see('Replay 2 deliveries');
    await send(about(NUMBER));
    await consume();
    await answer('Replay');
    await see('has gone first: 1 delivery');
    expect((await desk.receive()).map(({ id }) => id)).toEqual([other.id]);
    await page.keyboard.press('Enter');
    await page.getByRole('row', { name: `PATIENT_NEW from DEV/ADT` }).getByText(`${MARKUP} overtaken`).waitFor();
  });

  test('acts on the queue that is chosen in the list box, and has its buttons on screen', async () => {
    const [first, second] = ['a-queue-with-a-very-long-name.of.its.own.and.more', 'second'];
    const { page, desk, send, reject, click, see } = await helpDesk(WIDE, { channel: routesTo(first, second) });
    await send(about(NUMBER, {}, { source: `https://${'hospital.'.repeat(12)}example.org` }));
    for (const queue of [first, second]) await reject(queue, 'x'.repeat(400));
    await page.goto(`${desk.url}/console#/dead?queue=${first}`);
    const { x, width } = await page.getByRole('button', { name: 'Discard', exact: true }).boundingBox();
    expect(x + width).toBeLessThan(1024);
    await expectSound(page, 'dead-letters');
    await page.getByRole('combobox').selectOption(second);
    await click('button', 'Discard all of this queue');
    await see('Discard 1 dead letter of second?');
  });

  test('never says that there are none while there are some', async () => {
    const { page, send, reject, click, visit, see, answer } = await helpDesk();
    await visit('Dead letters');
    await see('There are no dead letters');
    await Promise.all(Array.from({ length: 51 }, (_, at) => send(about(String(at)))));
    await reject();
    await click('button', 'Show');
    await click('link', 'Later');
    await page.getByRole('link', { name: 'First' }).waitFor();
    await click('button', 'Replay');
    await answer('Replay');
    await page.getByRole('heading', { name: '50 dead letters' }).waitFor();
    expect(await page.getByRole('group', { name: 'Dead letters', exact: true }).locator('tbody tr').count()).toBe(50);
  });

  test('a failure keeps the dialog and its reason, and the focus stays in the list', async () => {
    const { page, desk, send, reject, visit, see } = await helpDesk();
    for (const number of '123') await send(about(number));
    const letters = await reject();
    await visit('Dead letters');
    await page.getByRole('button', { name: 'Discard' }).nth(1).press('Enter');
    await page.getByLabel('Reason').fill('A test patient');
    await page.route(/api\/discard/, (route) => route.abort(), { times: 1 });
    await page.keyboard.press('Enter');
    await see('It may have been done all the same');
    expect(await page.getByLabel('Reason').inputValue()).toBe('A test patient');
    await page.keyboard.press('Enter');
    await see('Discarded 1 dead letter.');
    const focused = `[document.activeElement.textContent, document.activeElement.closest('tr')?.dataset.key]`;
    expect([await page.evaluate(focused), (await desk.queue()).dead]).toEqual([['Discard', letters[2].id], 2]);
  });
});
