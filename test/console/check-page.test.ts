import { edited, message } from '../support/messages.js';
import { expectSound } from './browser.js';
import { inConsole } from './desk.js';

inConsole('the check of a message', (helpDesk) => {
  test('gives the verdict that a sender would get, and takes it away when it no longer holds', async () => {
    const { page, send, visit, see, click } = await helpDesk();
    const accepted = message();
    await send(accepted);
    await visit('Check a message');
    const area = page.getByRole('textbox', { name: 'Message' });
    const check = async (body, verdict) => {
      await area.fill(JSON.stringify(body));
      await click('button', 'Check');
      await see(verdict);
    };
    const greens = () => page.locator('main .good').count();
    await check(accepted, 'would be a duplicate');
    await check(
      edited(accepted, ({ entry }) => (entry[1].resource.gender = 'male')),
      'would be refused with 409',
    );
    await see('was already used for a different message');
    await check({ resourceType: 'Bundle', type: 'collection' }, 'would be refused with 400');
    expect(await greens()).toBe(0);
    await expectSound(page, 'check-refused');

    await check(message(), 'would be accepted');
    await area.pressSequentially('x');
    expect(await greens()).toBe(0);
    await check(message(), 'would be accepted');
    await page.route(/preview/, (route) => route.abort(), { times: 1 });
    await click('button', 'Check');
    await see('not checked');
    expect(await greens()).toBe(0);
  });
});
