import { eventually } from '../support/gateway.js';
import { headerOf, message } from '../support/messages.js';
import { expectSound } from './browser.js';
import { inConsole } from './desk.js';

inConsole('the search for messages', (helpDesk) => {
  test('finds a message by an id that is no UUID, once the operator says what it is', async () => {
    const { page, send, visit, answer } = await helpDesk();
    const wanted = message({ header: { id: '42' } });
    for (const request of [wanted, message()]) await send(request);
    await visit('Messages');
    await page.getByLabel('Message id').fill(headerOf(wanted).id);
    await page.keyboard.press('Enter');
    await answer('It is a message id');
    await eventually(async () => (await page.locator('tbody tr').count()) === 1);
    expect(page.url()).toMatch(/#\/messages\?id=42$/);
  });

  test('finds a refusal by its id in any spelling, and says that the body was not kept', async () => {
    const { page, as, visit, see } = await helpDesk();
    const refused = message();
    expect((await as('pharmacy').send(refused)).status).toBe(403);
    await visit('Messages');
    await page.getByLabel('Message id').fill(`urn:uuid:${headerOf(refused).id}`.toUpperCase());
    await page.getByLabel('Event').fill('patient_new');
    await page.getByLabel('Source').fill('dev/adt');
    await page.keyboard.press('Enter');
    await page.waitForURL(/event=/);
    await page.getByRole('link', { name: 'Clear the search' }).or(page.locator('tbody a')).click();
    await see('This client may not send the event');
    await see('rejected with 403');
    await see('The body was not kept, because its client may not send it');
    expect(await page.getByRole('button', { name: /Reprocess|Show the body/ }).count()).toBe(0);
    await expectSound(page, 'message-forbidden');
  });

  test('"To" includes its minute, and an error keeps what was typed', async () => {
    const { page, desk, send, visit, see, click } = await helpDesk({ timezoneId: 'UTC' });
    await send(message());
    const minute = (await desk.latest()).receivedAt.slice(0, 16);
    await visit('Messages');
    await page.getByLabel('Event').fill('x'.repeat(1001));
    await page.getByLabel('To', { exact: true }).fill(minute);
    await click('button', 'Search');
    await see('That did not work');
    expect(await page.getByLabel('To', { exact: true }).inputValue()).toBe(minute);
    await page.getByLabel('Event').fill('');
    await click('button', 'Search');
    await page.getByRole('cell', { name: 'PATIENT_NEW' }).waitFor();
  });
});
