import { numbered } from '../../support/messages.js';
import { expectSound } from '../browser.js';
import { about, broken, inConsole, NARROW, NUMBER, OTHER, WAIVED } from '../desk.js';

inConsole('erasing in the console', (helpDesk) => {
  test('erases a patient once nothing is undelivered, and points out the other patient of a merge', async () => {
    const { page, desk, send, consume, click, see, answer, findPatient, expectNumberUnrecorded } =
      await helpDesk(NARROW);
    await send(about(OTHER));
    await send(about(NUMBER, {}, { event: 'PATIENT_MERGE', others: [numbered(OTHER, { id: 'p2' })] }));
    const merge = (await desk.latest()).id;
    await consume();
    await send(about(NUMBER));
    await desk.post(`/api/deliveries/${(await desk.receive())[0].id}/nack`, { requeue: false });

    await findPatient(NUMBER);
    await click('button', "Erase this patient's messages");
    await see('Nothing can be erased yet');
    await expectSound(page, 'erase-obstacle');
    await page.getByRole('dialog').getByRole('link').first().click();
    await see('Patient to q dead letter');
    await expectSound(page, 'message-dead');
    await click('button', 'Discard the delivery to q');
    await see('Discard 1 dead letter of q?');
    await page.getByLabel('Reason').fill('Erasure request 41');
    await expectSound(page, 'discard-question');
    await answer('Discard');
    await see('Discarded by desk: Erasure request 41');

    await page.goBack();
    await click('button', "Erase this patient's messages");
    await see('1 message names another patient');
    await see(`urn:example:patients|${OTHER} another patient`);
    await answer('Erase 2 messages');
    await page.getByLabel('Reason').fill('Erasure request 41');
    await expectSound(page, 'erase-question');
    expect((await desk.get(`/api/messages/${merge}/body`)).status).toBe(200);
    await answer('Erase 2 messages');
    await see('No stored message names this patient');
    await see('Erased 2 messages');
    expect((await desk.get(`/api/messages/${merge}/body`)).status).toBe(410);
    expect((await desk.post('/api/messages/search', { patient: OTHER })).json.messages).toHaveLength(1);
    await page.goto(`${desk.url}/console#/messages/${merge}`);
    await see('The message was erased at');
    await expectSound(page, 'message-erased');
    await expectNumberUnrecorded();
  });

  test('erases every page of a long timeline, in batches, and goes on after one that failed', async () => {
    const { desk, page, send, click, see, answer, findPatient } = await helpDesk();
    for (let round = 0; round < 51; round++) await Promise.all(Array.from({ length: 10 }, () => send(broken(NUMBER))));
    await findPatient(NUMBER);
    await see('50 messages on this page');
    await click('button', "Erase this patient's messages");
    await page.getByLabel('Reason').fill('Erasure request 42');
    let batches = 0;
    await page.route(/api\/erase/, (route) => (++batches === 2 ? route.abort() : route.continue()));
    await answer('Erase 510 messages');
    await see('Erasing is complete for 500 of 510 messages');
    await expectSound(page, 'erase-unfinished');
    await answer('Erase 510 messages');
    await see('Erased 510 messages');
    expect((await desk.post('/api/messages/search', { patient: NUMBER })).json.messages).toEqual([]);
  });

  test('erases a number that two systems use only when one is chosen, and points to a merged number', async () => {
    const { desk, page, send, click, see, answer, findPatient, expectNumberUnrecorded } = await helpDesk();
    await send(broken(NUMBER));
    const link = [{ type: 'replaces', other: { identifier: { system: 'urn:example:laboratory', value: OTHER } } }];
    await send(about(NUMBER, { identifier: [{ system: 'urn:example:laboratory', value: NUMBER }], link }));
    await findPatient(NUMBER);
    await see('is a number of the record that ended');
    await expectSound(page, 'patient-kinds');
    await click('button', "Erase this patient's messages");
    await see('This number is of 2 kinds');
    await answer('Close');
    await click('link', 'in urn:example:patients');
    await see('Show all kinds');
    await click('button', "Erase this patient's messages");
    await see('it finds them only by message');
    await page.getByLabel('Reason').fill('Erasure request 45');
    await answer('Erase 1 message');
    await see('Erased 1 message');
    const { identifiers } = (await desk.post('/api/messages/search', { patient: NUMBER })).json;
    expect(identifiers).toMatchObject([{ system: 'urn:example:laboratory', count: 1 }]);
    await expectNumberUnrecorded();
  });

  test('offers to erase the copy that a reprocess made', async () => {
    const { desk, page, send, consume, reconfigure, click, see, answer } = await helpDesk();
    await send(broken(NUMBER));
    const { id } = await desk.latest();
    await reconfigure(WAIVED);
    const { journalId } = (await desk.post(`/api/messages/${id}/reprocess`, {})).json;
    await consume();
    await page.goto(`${desk.url}/console#/messages/${id}`);
    await click('button', 'Erase');
    await see('the same body in 1 other message');
    await expectSound(page, 'erase-copies');
    await page.getByLabel('Reason').fill('Erasure request 43');
    await answer('Include the copies');
    await see('Erase 2 messages?');
    await answer('Erase 2 messages');
    await see('The message was erased at');
    expect((await desk.get(`/api/messages/${journalId}/body`)).status).toBe(410);
  });

  test('leaves a copy that a reprocess made while the question was open, and says so', async () => {
    const { desk, page, send, consume, reconfigure, click, see, findPatient } = await helpDesk();
    await send(broken(NUMBER));
    const { id } = await desk.latest();
    await reconfigure(WAIVED);
    await findPatient(NUMBER);
    await click('button', "Erase this patient's messages");
    await page.getByLabel('Reason').fill('Erasure request 46');
    const { journalId } = (await desk.post(`/api/messages/${id}/reprocess`, {})).json;
    await consume();
    await page.keyboard.press('Enter');
    await see('Erased 1 message');
    await see('the same body in 1 other message');
    await see('The journal still has 1 message of this patient');
    expect((await desk.get(`/api/messages/${journalId}/body`)).status).toBe(200);
  });

  test("a slow dry run holds the page, and opens no question over another patient's", async () => {
    const { page, send, click, see, findPatient } = await helpDesk();
    for (const number of [NUMBER, OTHER, OTHER]) await send(broken(number));
    await findPatient(OTHER);
    await see('2 messages');
    await page.getByLabel("Patient's number").fill(NUMBER);
    await page.keyboard.press('Enter');
    await page.getByRole('heading', { name: '1 message' }).waitFor();
    const asked = new Promise((resolve) => page.route(/api\/erase/, resolve, { times: 1 }));
    await click('button', "Erase this patient's messages");
    const dryRun = await asked;
    await see('Nothing is changed yet');
    await page.goBack();
    await see('2 messages');
    await Promise.all([
      page.waitForEvent('requestfinished', (request) => request === dryRun.request()),
      dryRun.continue(),
    ]);
    await click('button', "Erase this patient's messages");
    await see('Erase 2 messages?');
    expect(await page.getByText('Erase 1 message?').count()).toBe(0);
  });
});
