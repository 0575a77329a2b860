import { eventually } from '../../support/gateway.js';
import { expectSound, MARKUP } from '../browser.js';
import { about, broken, inConsole, NARROW, NUMBER, OTHER } from '../desk.js';

inConsole('the senders page', (helpDesk) => {
  test('puts a silent sender first, and shows the share that was rejected', async () => {
    const { page, desk, as, send, visit, see } = await helpDesk(NARROW);
    await send(about(NUMBER));
    for (const number of '123') await as('lab').send(about(number, {}, { source: MARKUP }));
    await as('lab').send(broken(OTHER, { source: MARKUP }));
    await as('pharmacy').send(about(OTHER));
    await eventually(async () => (await desk.get('/api/senders')).json.senders.some(({ silent }) => silent));

    await visit('Senders');
    await see('admissions has been silent for longer than allowed');
    expect(await page.locator('tbody tr').allTextContents()).toEqual([
      expect.stringMatching(/^admissionssilent.*DEV\/ADT.*0%$/),
      expect.stringMatching(/^labon time.*<img.*25%$/),
      expect.stringMatching(/^pharmacy.*DEV\/ADTtest\d{4}-.*100%$/),
    ]);
    await expectSound(page, 'senders');
  });
});
