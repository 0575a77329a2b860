import { edited } from '../../support/messages.js';
import { expectSound, MARKUP } from '../browser.js';
import { about, broken, inConsole, NARROW, NUMBER, OTHER, WAIVED } from '../desk.js';

inConsole("a patient's page", (helpDesk) => {
  test("shows a patient's messages as one timeline, and keeps the number out of the browser's records", async () => {
    const { page, send, consume, click, visit, see, answer, expectNumberUnrecorded } = await helpDesk(NARROW);
    await send(about(NUMBER));
    await consume();
    await send(broken(NUMBER, { source: MARKUP }));
    await send(about(OTHER));
    await send(about(NUMBER, {}, { event: 'PATIENT_UPDATE' }));

    await visit('Messages');
    await expectSound(page, 'messages');
    expect(await page.getByLabel("Patient's number").getAttribute('autocomplete')).toBe('off');
    await page.getByLabel('Message id').fill(` ${NUMBER} `);
    await page.keyboard.press('Enter');
    await see("Is this a patient's number?");
    await expectSound(page, 'messages-question');
    await answer("It is a patient's number");
    await see('3 messages');
    expect(await page.locator('.timeline > li').allTextContents()).toEqual([
      expect.stringMatching(/^PATIENT_UPDATE accepted.*q waiting$/),
      expect.stringMatching(/^PATIENT_NEW rejected with 422.*<img/),
      expect.stringMatching(/^PATIENT_NEW accepted.*q delivered$/),
    ]);
    await expectSound(page, 'patient');

    await click('link', 'PATIENT_UPDATE');
    await see('Patient to q waiting');
    await page.goBack();
    await see('3 messages');
    await expectNumberUnrecorded();
    await page.reload();
    await see('Type it again');
    expect(await page.getByLabel("Patient's number").inputValue()).toBe('');
  });

  test('shows how far the indexing of older messages has come', async () => {
    const { page, see, visit, findPatient } = await helpDesk();
    // A small journal is indexed at once, so the gateway's answers are changed on their way.
    await page.route(/api\/(status|messages\/search)/, async (route) =>
      route.fulfill({ json: { ...(await (await route.fetch()).json()), indexing: { done: 200, total: 900 } } }),
    );
    await visit('Health');
    await see('200 of 900 are done');
    await expectSound(page, 'health-indexing');
    await findPatient(NUMBER);
    await see('No stored message names this patient');
    await see('200 of 900 are done');
    await page.unrouteAll({ behavior: 'wait' });
  });

  test('shows resends, and what became of each rejected message', async () => {
    const { page, desk, send, reconfigure, see, click, findPatient } = await helpDesk();
    const [repeated, mended, waived] = [about(NUMBER), broken(NUMBER), broken(NUMBER)];
    const correction = edited(mended, ({ entry }) => delete entry[1].resource.birthDate);
    for (const request of [repeated, repeated, repeated, mended, correction, waived]) await send(request);
    const { id } = await desk.latest();
    await reconfigure(WAIVED);
    await desk.post(`/api/messages/${id}/reprocess`, {});
    await findPatient(NUMBER);
    await see('5 messages');
    const entries = await page.locator('.timeline > li').allTextContents();
    expect(entries.filter((text) => /rejected|Sent again/.test(text))).toEqual([
      expect.stringMatching(/rejected.*Reprocessed as a new message/),
      expect.stringMatching(/rejected.*A later message with the same id was accepted/),
      expect.stringMatching(/accepted.*Sent again 2 times/),
    ]);
    await click('link', 'Reprocessed as a new message');
    await see('Reprocessed from a rejected message');
  });
});
