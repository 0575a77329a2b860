import { readFileSync } from 'node:fs';
import { gateway, oneChannel } from '../support/gateway.js';
import { message } from '../support/messages.js';
import { temporaryFolder } from '../support/cleanup.js';
import { expectSound, MARKUP } from './browser.js';
import { broken, inConsole, NARROW } from './desk.js';

inConsole('statistics and charts', (helpDesk) => {
  test('outlast a restart, and a month can be read and downloaded', async () => {
    const environment = { DATA_DIR: temporaryFolder() };
    const before = await gateway(oneChannel(), environment);
    const repeated = message({ source: MARKUP });
    for (const request of [repeated, repeated, broken('1', { source: '=1+1' })]) await before.send(request);
    const month = (await before.latest()).receivedAt.slice(0, 7);
    await before.stop();

    const { page, desk, click, visit } = await helpDesk(NARROW, { environment });
    await visit('Health');
    for (const span of ['hour', 'day', 'month']) {
      await click('link', `Last ${span}`);
      await page.getByRole('img', { name: `In the last ${span}: 1 accepted, 1 duplicate, 1 rejected` }).waitFor();
      await page.getByRole('img', { name: /99th percentile was [1-9]/ }).waitFor();
    }
    await page.goto(`${desk.url}/console#/statistics?month=${month}`);
    const senders = page.getByRole('group', { name: 'By sender' });
    await senders.waitFor();
    expect((await senders.locator('tbody tr').allTextContents()).sort()).toEqual([
      `–${MARKUP}test1102`,
      '–=1+1test0011',
    ]);
    await expectSound(page, 'statistics');
    const [download] = await Promise.all([page.waitForEvent('download'), click('button', `Download ${month} as CSV`)]);
    expect(readFileSync(await download.path(), 'utf8')).toContain(",test,,'=1+1,PATIENT_NEW,rejected,1\r\n");
  });
});
