import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { chromium } from 'playwright-core';
import { chromiumProgram } from '../../tools/services/chromium.js';
import { afterTest } from '../support/cleanup.js';

export const executablePath = chromiumProgram();
export const MARKUP = '<img/src=x/onerror=alert(1)><b>bold</b>';
const axe = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

/** Runs Chromium for the tests of a describe block, and gives the function that opens a page in it. */
export function withChromium() {
  let browser;
  beforeAll(async () => (browser = await chromium.launch({ executablePath })));
  afterAll(() => browser.close());

  /** Any dialog, page error, policy breach or outside request fails the test. With `key`, it opens signed in. `options.alsoAt` are other servers of the test. */
  return async function open(url, options, key) {
    const page = await browser.newPage(options);
    const incidents = [];
    page.setDefaultTimeout(40_000);
    page
      .on('dialog', (dialog) => incidents.push(dialog.message()))
      .on('pageerror', ({ message: text }) => incidents.push(text));
    page.on('console', (line) => /Content Security|Trusted/.test(line.text()) && incidents.push(line.text()));
    page.on(
      'request',
      (request) =>
        ![url, ...(options?.alsoAt ?? [])].some((own) => new URL(own).origin === new URL(request.url()).origin) &&
        incidents.push(request.url()),
    );
    afterTest(async () => (await page.close(), expect(incidents).toEqual([])));
    if (key !== undefined) await page.addInitScript(`sessionStorage.setItem('fhir-gateway-key', '${key}')`);
    // An open page starts to intercept only some time after its first route is set, and a request can get past meanwhile.
    // This route matches nothing, and turns interception on before the page loads.
    await page.route(/^$/, (route) => route.continue());
    await page.goto(url);
    return page;
  };
}

/** With CONSOLE_SCREENSHOTS set to a folder, a view that has a name is also saved there. */
export async function expectSound(page, name) {
  const folder = process.env.CONSOLE_SCREENSHOTS;
  if (folder && name)
    await page.screenshot({ path: `${folder}/${page.viewportSize().width}-${name}.png`, fullPage: true });
  await page.evaluate(axe);
  const { violations } = await page.evaluate('axe.run({ preload: false })');
  expect(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`)).toEqual([]);
  // The issues are the sender's own answer, and may name a limit by its key.
  const words = await page.evaluate(`[...document.querySelectorAll('main p, main td, dialog')]
    .filter((own) => !own.closest('.issues:not(.plan)')).map((own) => own.innerText).join(' ')`);
  expect(words).not.toMatch(
    /fhir-gateway |(^|\s)--[a-z]|x-fhir-|\b(max|skip|dry)[A-Z]|\b(retention|limits)\.\w|\?\w+=/,
  );
  expect(await page.locator('main img, main b').count()).toBe(0);
  expect(await page.evaluate('document.documentElement.scrollWidth <= innerWidth')).toBe(true);
}
