// An operator who is signed in to the console of a gateway with clients and encryption.
import { randomBytes } from 'node:crypto';
import { hashOfKey } from '../../src/http/access/callers.js';
import { gateway, oneChannel } from '../support/gateway.js';
import { drain, reconfigure } from '../support/help-desk.js';
import { message, numbered } from '../support/messages.js';
import { describeIf } from '../support/services.js';
import { executablePath, withChromium } from './browser.js';

// Long enough not to turn up by chance in an id or a port.
export const [NUMBER, OTHER] = ['7001234567', '8009876543'];
export const WIDE = { colorScheme: 'light', viewport: { width: 1024, height: 800 } };
export const NARROW = { colorScheme: 'dark', viewport: { width: 360, height: 740 } };
export const WAIVED = { waive: [{ element: 'Patient.birthDate' }] };

export const routesTo = (...queues) => ({ routes: queues.map((queue) => ({ event: '*', queue })) });
export const about = (number, changes, more) => message({ focus: [numbered(number, changes)], ...more });
export const broken = (number, more) => about(number, { birthDate: 'soon' }, more);

const ALL = { channels: '*', events: '*', sources: '*' };
export const CLIENTS = [
  { name: 'admissions', keys: hashOfKey('admissions'), send: ALL, maxSilenceSeconds: 1 },
  { name: 'lab', keys: hashOfKey('lab'), send: ALL, maxSilenceSeconds: 3600 },
  { name: 'pharmacy', keys: hashOfKey('pharmacy'), send: { ...ALL, sources: 'DEV/PHARMACY' } },
  { name: 'desk', keys: hashOfKey('desk'), operate: true, consume: '*' },
  { name: 'night-shift', keys: hashOfKey('night-shift'), operate: true },
];

/** `tests` is given the function that starts a gateway and signs in to it, and the one that only opens a page. */
export function inConsole(title, tests) {
  describeIf(executablePath)(title, () => {
    const open = withChromium();
    tests((options, settings) => helpDesk(open, options, settings), open);
  });
}

async function helpDesk(open, options = WIDE, { channel, top: more, environment, start = gateway } = {}) {
  const top = { encryptionKeys: [{ id: 'first', key: randomBytes(32).toString('base64') }], clients: CLIENTS, ...more };
  const own = await start(oneChannel(channel, top), environment);
  const desk = own.as('desk');
  const page = await open(`${own.url}/console#/patient`, options, 'desk');
  const addresses = [];
  page.on('request', (request) => addresses.push(request.url()));
  const click = (role, name, within = page) => within.getByRole(role, { name, exact: true }).click();
  const visit = async (name) => {
    await click('link', name, page.getByRole('navigation'));
    await page.getByRole('heading', { name, level: 1 }).waitFor();
  };
  return {
    own,
    page,
    desk,
    click,
    visit,
    as: own.as,
    send: own.as('admissions').send,
    see: (text) => page.getByText(text).first().waitFor(),
    answer: (name) => click('button', name, page.getByRole('dialog')),
    reconfigure: (changed, changedTop) => reconfigure(own, oneChannel(changed, { ...top, ...changedTop })),
    consume: (queue) => drain(desk, queue),
    /** Makes dead letters of all that a queue holds. */
    reject: async (queue, reason) => {
      const deliveries = await desk.receive(queue);
      await Promise.all(
        deliveries.map(({ id }) => desk.post(`/api/deliveries/${id}/nack`, { requeue: false, reason })),
      );
      return deliveries;
    },
    openLatest: async () => page.goto(`${own.url}/console#/messages/${(await desk.latest()).id}`),
    findPatient: async (number) => {
      await visit('Patient');
      await page.getByLabel("Patient's number").fill(number);
      await page.keyboard.press('Enter');
    },
    expectNumberUnrecorded: async () => {
      const history = await (await page.context().newCDPSession(page)).send('Page.getNavigationHistory');
      const kept = await page.evaluate(
        '[history.state, { ...localStorage }, { ...sessionStorage }, document.cookie, document.title]',
      );
      expect(JSON.stringify([addresses, history, kept])).not.toContain(NUMBER);
    },
  };
}
