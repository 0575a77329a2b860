import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { packagePath } from '../../src/own-package.js';
import { example, newPatient, withListeners } from '../cli/v2-samples.js';
import { gateway } from '../support/gateway.js';
import { describeIf } from '../support/services.js';
import { executablePath, expectSound, MARKUP, withChromium } from './browser.js';

describeIf(executablePath)('HL7 v2 in the console', () => {
  const open = withChromium();
  const original = (page) => page.getByRole('group', { name: 'The HL7 v2 message' });
  const fhir = (page) => page.getByRole('group', { name: 'The FHIR message' });
  const segmentsIn = async (page) =>
    (await original(page).locator('.text').allTextContents()).map((line) => line.slice(0, 3));

  test("a pasted message is checked and shown as FHIR, and a file's bytes reach the chosen listener unchanged", async () => {
    const { url } = await gateway(withListeners({}, { name: 'warsaw', charset: 'iso-8859-2' }));
    const page = await open(`${url}/console#/check`);
    await page.getByRole('textbox', { name: 'Message' }).fill(`${example('a01-admit')}ZPI|${MARKUP}`);
    expect(await page.getByRole('combobox', { name: 'Channel' }).count()).toBe(0);
    await page.getByRole('button', { name: 'Check' }).click();
    await page.getByText('It would enter the channel visit. It would reach visit.adt.').waitFor();
    expect(await fhir(page).textContent()).toContain('"family": "BRANDÃO SEIÇA"');
    await page.locator('.issues').getByText(/ZPI/).first().waitFor();
    await expectSound(page, 'v2-check');

    await page.getByRole('combobox', { name: 'Listener' }).selectOption('warsaw');
    const buffer = Buffer.from(newPatient({ family: 'A\xa3A' }), 'latin1');
    await page.getByLabel('Or choose a file').setInputFiles({ name: 'a.hl7', mimeType: 'text/plain', buffer });
    await fhir(page).getByText('"family": "AŁA"').waitFor();
  }, 120_000);

  test.each([1280, 360])(
    "at %d pixels, a message's page has the original beside the FHIR, and its warnings",
    async (width) => {
      const { url, post, latest } = await gateway(withListeners({}));
      const receive = async (text: string) => {
        await post('/hl7v2/sonho', Buffer.from(text, 'latin1'), { 'content-type': 'x-application/hl7-v2+er7' });
        return `${url}/console#/messages/${(await latest()).id}`;
      };
      const page = await open(await receive(`${newPatient()}ZPI|${MARKUP}\r`), { viewport: { width, height: 800 } });
      await page.getByRole('heading', { level: 1, name: /\d warning/ }).waitFor();
      await page.getByRole('button', { name: 'Show the body' }).click();
      expect(await fhir(page).textContent()).toContain('"family": "SEIÇA"');
      expect(await segmentsIn(page)).toEqual(['MSH', 'PID', 'ZPI']);
      expect(await original(page).textContent()).toMatch(/SEIÇA.*<img/);
      await expectSound(page, 'v2-message');

      await page.goto(await receive(newPatient({ id: 'M2', birthDate: '19841345' })));
      await page.getByText(/bytes of HL7 v2/).waitFor();
      await page.getByRole('button', { name: 'Show the body' }).click();
      await page.getByText('The message was not converted.').waitFor();
      expect(await segmentsIn(page)).toEqual(['MSH', 'PID']);
      await expectSound(page, 'v2-refused');
    },
    120_000,
  );

  test("a result's digits are kept, and a long document is shortened, when it is checked and when it is stored", async () => {
    const config = parse(readFileSync(packagePath('config/gateway.yaml'), 'utf8'));
    const { url, post, latest } = await gateway({
      ...withListeners({ labChannel: 'core' }),
      channels: config.channels.filter(({ name }) => name === 'core'),
    });
    const pdf = Buffer.from(`%PDF-${'x'.repeat(300_000)}%%EOF`).toString('base64');
    const result = `${example('../hl7v2-laboratory/oru-chemistry')}OBX|4|ED|PDF^Report^L||^AP^PDF^Base64^${pdf}||||||F\r`;
    const expectResult = async (page) => {
      const text = await fhir(page).textContent();
      expect(text).toContain('"value": 6.00');
      expect(text).toContain('"contentType": "application/pdf"');
      expect(text.length).toBeLessThan(50_000);
    };
    const page = await open(`${url}/console#/check`);
    await page
      .getByLabel('Or choose a file')
      .setInputFiles({ name: 'a.hl7', mimeType: 'text/plain', buffer: Buffer.from(result) });
    await page.getByText('It would enter the channel core. It would reach core.reports.').waitFor();
    await expectResult(page);

    await post('/hl7v2/sonho', Buffer.from(result), { 'content-type': 'x-application/hl7-v2+er7' });
    await page.goto(`${url}/console#/messages/${(await latest()).id}`);
    await page.getByRole('button', { name: 'Show the body' }).click();
    await expectResult(page);
    await expectSound(page, 'v2-result');
  }, 120_000);

  test('Health lists the listeners', async () => {
    const { url, listeners } = await gateway(withListeners({}));
    const page = await open(`${url}/console`);
    await page.getByRole('row', { name: `sonho ${listeners[0].port} 0` }).waitFor();
    await expectSound(page, 'v2-health');
  }, 120_000);
});
