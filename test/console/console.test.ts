import { hashOfKey } from '../../src/http/access/callers.js';
import { eventually, gateway, oneChannel } from '../support/gateway.js';
import { headerOf, message, numbered, patient } from '../support/messages.js';
import { describeIf } from '../support/services.js';
import { executablePath, expectSound, MARKUP, withChromium } from './browser.js';

describeIf(executablePath)('the console, in Chromium', () => {
  const open = withChromium();

  async function busyGateway() {
    const own = await gateway(oneChannel({ waive: [{ element: 'Patient.birthDate' }] }));
    const marked = (more) =>
      message({ header: { source: { endpoint: MARKUP } }, focus: [patient({ name: [{ family: MARKUP }], ...more })] });
    const [waived, refused] = [marked({ birthDate: 'soon' }), marked({ gender: MARKUP })];
    for (const request of [waived, waived, refused]) await own.send(JSON.stringify(request, null, 2));
    await own.post(`/api/deliveries/${(await own.receive())[0].id}/nack`, { requeue: false, reason: MARKUP });
    return { ...own, waived, refused };
  }

  test.each([
    ['light and wide', { colorScheme: 'light' }],
    ['dark and narrow', { colorScheme: 'dark', viewport: { width: 360, height: 740 } }],
  ])(
    'answers its five questions, %s, and shows markup only as text',
    async (_, options) => {
      const { url, waived, refused, queue, get } = await busyGateway();
      const page = await open(`${url}/console`, options);
      const click = (role, name) => page.getByRole(role, { name, exact: true }).click();

      await page.getByRole('img', { name: /1 accepted, 1 duplicate, 1 rejected/ }).waitFor();
      await click('button', 'Pause q');
      await page.getByText('this holds back all new deliveries').waitFor();
      expect((await queue()).paused).toBe(false);
      await click('button', 'Pause');
      await page.getByRole('button', { name: 'Resume q' }).waitFor();
      expect((await queue()).paused).toBe(true);
      await expectSound(page);
      await click('button', 'Resume q');
      await click('button', 'Resume');
      await page.getByText('q is no longer paused').waitFor();

      await click('link', 'Messages');
      await page.getByLabel('Message id').fill(headerOf(waived).id);
      await page.keyboard.press('Enter');
      await eventually(async () => (await page.locator('tbody tr').count()) === 2);
      await page.reload();
      await page.getByRole('cell', { name: MARKUP }).first().waitFor();
      await expectSound(page);
      await page.locator('tbody a').last().click();
      await page.getByText(`The consumer rejected it: ${MARKUP}`).waitFor();
      await click('button', 'Show the body');
      expect(await page.locator('.marked').textContent()).toContain('"birthDate": "soon"');
      expect(await page.locator('.source').textContent()).toContain(`"family": "${MARKUP}"`);
      expect((await get('/api/audit?action=read')).json.entry[0].resource.entity[0].what.identifier.value).toMatch(
        /\/body$/,
      );
      await expectSound(page);

      await click('link', 'Broken rules');
      await page.getByRole('row', { name: /Patient.birthDate .*primitive-format .*waived .*1/ }).waitFor();
      await page.getByRole('heading', { name: MARKUP }).waitFor();
      await expectSound(page);

      await click('link', 'Dead letters');
      await page.getByRole('cell', { name: 'The consumer rejected it' }).waitFor();
      await expectSound(page);
      await click('button', 'Replay all');
      await page.getByRole('dialog').getByRole('button', { name: 'Replay' }).click();
      await page.getByText('There are no dead letters').waitFor();
      expect(await queue()).toMatchObject({ pending: 1, dead: 0, paused: false });

      await click('link', 'Check a message');
      await page.getByRole('textbox', { name: 'Message' }).fill(JSON.stringify(refused));
      await click('button', 'Check');
      await page.getByText('would be refused').waitFor();
      expect(await page.locator('.marked').textContent()).toMatch(/^"gender":"<img/);
      await expectSound(page);
      await page.getByLabel('Or choose a file').setInputFiles({
        name: 'a.json',
        mimeType: 'application/json',
        buffer: Buffer.from(JSON.stringify(message())),
      });
      await page.getByText('It would reach q.').waitFor();
    },
    120_000,
  );

  test('points at the oldest of those that died together, warns of an overtaken one, and discards with a reason', async () => {
    const { url, send, receive, post, get, queue } = await gateway(oneChannel());
    for (const number of '1232') await send(message({ focus: [numbered(number)] }));
    const [first, second, third, later] = await receive();
    for (const { id } of [third, first, second]) await post(`/api/deliveries/${id}/nack`, { requeue: false });
    await post(`/api/deliveries/${later.id}/ack`);
    const page = await open(`${url}/console#/dead`);
    const answer = (name) => page.getByRole('dialog').getByRole('button', { name, exact: true }).click();

    await page.getByRole('cell', { name: /^3 dead letters/ }).waitFor();
    const oldest = await page.getByRole('link', { name: 'The oldest message' }).getAttribute('href');
    expect(first.headers['x-fhir-message-url']).toContain(oldest.slice(1));
    await expectSound(page);
    await page
      .getByRole('row', { name: /oldest of its group/ })
      .getByRole('button', { name: 'Discard' })
      .click();
    await answer('Discard');
    await page.getByLabel('Reason').fill(MARKUP);
    await expectSound(page);
    await answer('Discard');
    await page.getByRole('cell', { name: /^2 dead letters/ }).waitFor();
    expect((await get('/api/audit?action=discard')).json.entry.map(({ resource }) => resource.purposeOfEvent)).toEqual([
      [{ text: MARKUP }],
    ]);

    await page.getByRole('button', { name: 'Replay all' }).click();
    await page.getByText('has overtaken 1 of them').waitFor();
    await answer('Replay the others');
    await page.getByText('Replayed 1 delivery').waitFor();
    expect([(await receive()).map(({ id }) => id), (await queue()).dead]).toEqual([[third.id], 1]);
    await eventually(async () => (await page.getByRole('button', { name: 'Replay', exact: true }).count()) === 1);
    await page.getByRole('button', { name: 'Replay', exact: true }).click();
    await page.getByText('has overtaken it').waitFor();
    await answer('Cancel');
    await page.goto(`${url}/console${oldest}`);
    await page.getByText('Discarded by an operator').waitFor();
    expect((await queue()).dead).toBe(1);
  });

  test('asks for a key when clients are configured, by keyboard alone, and keeps the link that was opened', async () => {
    const clients = [{ name: 'ops', keys: hashOfKey('right'), operate: true }];
    const page = await open(`${(await gateway(oneChannel({}, { clients }))).url}/console/#/messages`);
    const enter = async (key) => {
      await page.getByLabel('Key or token').waitFor();
      await page.keyboard.type(`${key}\n`);
    };
    await enter('wrong');
    await page.getByText('The API key is not known').waitFor();
    await expectSound(page);
    await enter('right');
    await page.getByText('No message has come yet').waitFor();
    await page.getByRole('button', { name: 'Sign out' }).press('Enter');
    await page.getByRole('heading', { name: 'Sign in' }).waitFor();
  });
});
