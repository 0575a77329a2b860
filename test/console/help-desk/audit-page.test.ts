import { eventually } from '../../support/gateway.js';
import { expectSound, MARKUP } from '../browser.js';
import { about, inConsole, NARROW, NUMBER, OTHER } from '../desk.js';

inConsole('the audit page', (helpDesk) => {
  test("shows who has looked at a patient's messages, and at one message", async () => {
    const { page, desk, as, send, click, see, findPatient, expectNumberUnrecorded } = await helpDesk(NARROW);
    const ids = [];
    for (const number of [NUMBER, OTHER]) {
      await send(about(number));
      ids.push((await desk.get('/api/messages')).json.messages[0].id);
      await as('night-shift').get(`/api/messages/${ids.at(-1)}/body`);
    }
    const readings = page.getByRole('row', { name: /night-shift/ });
    const expectReadingOf = async (id) => {
      await readings.first().waitFor();
      expect(await readings.allTextContents()).toEqual([expect.stringContaining('Reading of the body of a message')]);
      expect(await readings.getByRole('link').getAttribute('href')).toBe(`#/messages/${id}`);
    };

    await findPatient(NUMBER);
    await see('1 message');
    await click('link', 'Who has looked at this?');
    await expectReadingOf(ids[0]);
    await expectSound(page, 'audit');
    await page.getByLabel('Client').fill('lab');
    await page.keyboard.press('Enter');
    await see('No entry matches');
    await page.getByLabel('Journal id').fill(NUMBER);
    await page.keyboard.press('Enter');
    await expectNumberUnrecorded();
    await page.reload();
    await see('Type it again');

    await page.goto(`${desk.url}/console#/messages/${ids[1]}`);
    await click('link', 'Who has looked at this?');
    await expectReadingOf(ids[1]);
  });

  test('pages through the audit trail, and keeps its filters', async () => {
    const { page, desk, as, send, click, visit } = await helpDesk();
    await send(about(NUMBER));
    const { id } = await desk.latest();
    await Promise.all(Array.from({ length: 53 }, () => as('night-shift').get(`/api/messages/${id}`)));
    const rows = (count) => eventually(async () => (await page.locator('tbody tr').count()) === count);
    await visit('Audit');
    await page.getByLabel('Client').fill('night-shift');
    await page.keyboard.press('Enter');
    await page.locator('a[href*="client=night-shift"]', { hasText: 'Older' }).click();
    await rows(3);
    await click('link', 'Newest');
    await rows(50);
  });

  test("says each act in words, and has a replay of a queue in its patients' trails", async () => {
    const { page, desk, as, send, reject, click, visit, see, findPatient } = await helpDesk();
    for (const number of [NUMBER, OTHER]) await send(about(number));
    await reject();
    await desk.post('/api/replay', { queue: 'q', skipOvertaken: true });
    await desk.post('/api/queues/q/pause');
    await desk.post('/api/reprocess', { rule: 'cardinality', source: MARKUP, since: '2026-03-02' });
    await desk.post('/api/backfill', { queue: 'q' });
    await desk.post('/api/messages/search', { patient: OTHER });
    await as('night-shift').send(about(OTHER));
    await visit('Audit');
    expect(await page.locator('td[data-title=What]').allTextContents()).toEqual([
      'A caller tried to send a message, and did not have the right',
      expect.stringMatching(/^Search of messages by patient/),
      'Backfill of messages for the queue q',
      expect.stringContaining(
        `Reprocessing of rejected messages from ${MARKUP} that broke the rule cardinality, received from 2026-03-0`,
      ),
      'Pausing of the queue q',
      expect.stringMatching(
        /^Replay of dead letters for the queue q, without the overtaken onesIt concerns 2 messages/,
      ),
    ]);
    await expectSound(page, 'audit-words');
    await findPatient(NUMBER);
    await click('link', 'Who has looked at this?');
    await see('Replay of dead letters for the queue q');
  });
});
