import { eventually, gatewayProcess } from '../support/gateway.js';
import { expectSound } from './browser.js';
import { about, broken, CLIENTS, inConsole, NUMBER, WIDE } from './desk.js';

inConsole('the console, over time', (helpDesk, open) => {
  test('a frozen gateway does not look well, and Sign out clears the screen without it', async () => {
    const { own, page, send, visit, see, click, openLatest } = await helpDesk(WIDE, { start: gatewayProcess });
    const other = await open(`${own.url}/console`);
    await other.getByLabel('Key or token').fill('desk');
    await other.keyboard.press('Enter');
    await other.locator('.tiles .good').waitFor();
    await send(about(NUMBER));
    await openLatest();
    await click('button', 'Show the body');
    await see(NUMBER);

    own.server.child.kill('SIGSTOP');
    await other.getByRole('alert').getByText('The gateway does not answer').waitFor();
    await eventually(async () => (await other.locator('.tiles .good').count()) === 0);
    await expectSound(other, 'frozen');
    await see('The gateway does not answer');
    await click('button', 'Sign out');
    expect(await page.locator('body').textContent()).not.toContain(NUMBER);

    own.server.child.kill('SIGCONT');
    await other.locator('.tiles .good').waitFor();
    await eventually(async () => (await other.getByText('does not answer').count()) === 0);
    await page.keyboard.type('desk\n');
    await see('Received and stored');
    await visit('Health');
  });

  test('a revoked key leads to the sign-in, from a page that is only left open', async () => {
    const { page, send, reconfigure, see, click, openLatest } = await helpDesk();
    await send(broken(NUMBER));
    await openLatest();
    await click('button', 'Erase');
    await see(NUMBER);
    await reconfigure({}, { clients: CLIENTS.filter(({ name }) => name !== 'desk') });
    await see('The API key is not known');
    await eventually(async () => !(await page.locator('body').textContent()).includes(NUMBER));
    await Promise.all([page.waitForResponse(/api\/status/), page.keyboard.type('night-shif\n')]);
    await see('The API key is not known');
    expect(await page.getByLabel('Key or token').inputValue()).toBe('night-shif');
  });
});
