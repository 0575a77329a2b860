import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { hashOfKey } from '../../src/http/access/callers.js';
import { eventually, gateway, oneChannel } from '../support/gateway.js';
import { headerOf, message, numbered } from '../support/messages.js';
import { describeIf } from '../support/services.js';
import { executablePath, expectSound, MARKUP, withChromium } from './browser.js';

// Long enough not to turn up by chance in an id or a port.
const [NUMBER, OTHER] = ['7001234567', '8009876543'];
const WIDE = { colorScheme: 'light', viewport: { width: 1200, height: 800 } };
const WAIVED = { waive: [{ element: 'Patient.birthDate' }] };
const routesTo = (...queues) => ({ routes: queues.map((queue) => ({ event: '*', queue })) });
const about = (number, changes, more) => message({ focus: [numbered(number, changes)], ...more });
const broken = (number, more) => about(number, { birthDate: 'soon' }, more);

describeIf(executablePath)("the help desk's work in the console, with clients and encryption", () => {
  const open = withChromium();

  async function helpDesk(options = WIDE) {
    const send = { channels: '*', events: '*', sources: '*' };
    const top = {
      encryptionKeys: [{ id: 'first', key: randomBytes(32).toString('base64') }],
      clients: [
        { name: 'admissions', keys: hashOfKey('admissions'), send, maxSilenceSeconds: 1 },
        { name: 'lab', keys: hashOfKey('lab'), send, maxSilenceSeconds: 3600 },
        { name: 'desk', keys: hashOfKey('desk'), operate: true, consume: '*' },
        { name: 'night-shift', keys: hashOfKey('night-shift'), operate: true },
      ],
    };
    const own = await gateway(oneChannel({}, top));
    const desk = own.as('desk');
    const page = await open(`${own.url}/console`, options);
    const addresses = [];
    page.on('request', (request) => addresses.push(request.url()));
    await page.getByLabel('Key or token').fill('desk');
    await page.keyboard.press('Enter');
    await page.getByRole('heading', { name: 'Health' }).waitFor();
    const click = (role, name, within = page) => within.getByRole(role, { name, exact: true }).click();
    const visit = async (name) => {
      await click('link', name, page.getByRole('navigation'));
      await page.getByRole('heading', { name, level: 1 }).waitFor();
    };
    return {
      page,
      desk,
      click,
      visit,
      as: own.as,
      send: own.as('admissions').send,
      see: (text) => page.getByText(text).first().waitFor(),
      answer: (name) => click('button', name, page.getByRole('dialog')),
      reconfigure: (channel) => (writeFileSync(own.file, stringify(oneChannel(channel, top))), own.reload()),
      consume: async (queue) => {
        const deliveries = await desk.receive(queue);
        for (const { id } of deliveries) await desk.post(`/api/deliveries/${id}/ack`);
        return deliveries;
      },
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

  // The tests after these are light and wide.
  describe('on a dark and narrow screen', () => {
    const options = { colorScheme: 'dark', viewport: { width: 360, height: 740 } };

    test("shows a patient's messages as one timeline, and keeps the number out of the browser's records", async () => {
      const { page, send, consume, click, visit, see, answer, expectNumberUnrecorded } = await helpDesk(options);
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
        expect.stringMatching(/^PATIENT_NEW rejected.*<img/),
        expect.stringMatching(/^PATIENT_NEW accepted.*q delivered$/),
      ]);
      await expectSound(page, 'patient');

      await click('link', 'PATIENT_UPDATE');
      await see('Waiting for q');
      await page.goBack();
      await see('3 messages');
      await expectNumberUnrecorded();
      await page.reload();
      await see('Type it again');
      expect(await page.getByLabel("Patient's number").inputValue()).toBe('');
    }, 120_000);

    test('reprocesses what a waived rule rejected, after a dry run, and links both records', async () => {
      const { page, desk, send, consume, reconfigure, click, visit, see, answer } = await helpDesk(options);
      await send(broken(NUMBER));
      const overtaken = (await desk.latest()).id;
      await send(broken(OTHER));
      await send(broken('3', { source: 'DEV/LAB' }));
      await send(about(NUMBER));
      await consume();
      const reprocessRule = () =>
        click('button', 'Reprocess', page.getByRole('group', { name: 'Rules broken by DEV/ADT' }));

      await visit('Broken rules');
      await expectSound(page, 'rules');
      await reprocessRule();
      await see('Still breaking a rule: 2 messages');
      await answer('Close');
      await reconfigure(WAIVED);
      await reprocessRule();
      await see('Of 2 rejected messages, 2 would now pass');
      await see('has overtaken 1 of them');
      await expectSound(page, 'reprocess-question');
      expect((await desk.queue()).pending).toBe(0);
      await answer('Reprocess the others');
      await see('Reprocessed 1 message');
      await expectSound(page, 'reprocess-result');
      await answer('Close');
      expect((await consume()).map((delivery) => JSON.stringify(delivery).includes(OTHER))).toEqual([true]);

      await page.goto(`${desk.url}/console#/messages/${overtaken}`);
      await see('Received and refused');
      await click('button', 'Reprocess');
      await see('has overtaken it');
      await expectSound(page, 'reprocess-one');
      await answer('Reprocess anyway');
      await click('link', 'a rejected message');
      await page.getByRole('link', { name: 'Reprocessed as a new message' }).waitFor();
      await expectSound(page, 'message-reprocessed');
      await click('button', 'Reprocess');
      await see('It has been accepted since');
      expect(await consume()).toHaveLength(1);
    }, 120_000);

    test('backfills a new queue in steps that can be stopped, and queues nothing twice', async () => {
      const { page, desk, send, reconfigure, click, visit, see, answer } = await helpDesk(options);
      for (const number of '12345') await send(about(number));
      await reconfigure(routesTo('q', 'warehouse'));
      // The steps are made small, and the second real one is held, so that there is progress to see and to stop.
      let release;
      const held = new Promise((resolve) => (release = resolve));
      await page.route(/api\/backfill/, async (route) => {
        const asked = route.request().postDataJSON();
        if (!asked.dryRun && asked.after !== undefined) await held;
        await route.continue({ postData: { ...asked, limit: 2 } });
      });

      await visit('Backfill');
      await page.getByLabel('Queue').selectOption('warehouse');
      await page.getByLabel('From').fill('2020-01-01T00:00');
      await click('button', 'Count the messages');
      await see('Queue 5 deliveries for warehouse?');
      await expectSound(page, 'backfill-question');
      expect((await desk.queue('warehouse')).pending).toBe(0);
      await answer('Backfill');
      await see('Looked at 2 of 5 messages');
      await expectSound(page, 'backfill-progress');
      await click('button', 'Stop');
      release();
      await see('Start it again to go on with 1 more message');
      await expectSound(page, 'backfill-stopped');

      await click('button', 'Count the messages');
      await see('Queue 1 delivery for warehouse?');
      await answer('Backfill');
      await see('The backfill is complete');
      await click('button', 'Count the messages');
      await see('There is nothing to queue');
      expect([(await desk.queue('warehouse')).pending, (await desk.queue()).pending]).toEqual([5, 5]);
    }, 120_000);

    test('erases a patient once nothing is undelivered, and points out the other patient of a merge', async () => {
      const { page, desk, send, consume, click, see, answer, findPatient, expectNumberUnrecorded } =
        await helpDesk(options);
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
      await see('Dead letter on q');
      await expectSound(page, 'message-dead');
      await click('button', 'Discard the delivery to q');
      await see('Discard 1 dead letter of q?');
      await page.getByLabel('Reason').fill('Erasure request 41');
      await expectSound(page, 'discard-question');
      await answer('Discard');
      await see('since discarded');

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
      expect((await desk.get(`/api/messages/${merge}/body`)).status).toBe(410);
      expect((await desk.post('/api/messages/search', { patient: OTHER })).json.messages).toHaveLength(1);
      await page.goto(`${desk.url}/console#/messages/${merge}`);
      await see('The message was erased at');
      await expectSound(page, 'message-erased');
      await expectNumberUnrecorded();
    }, 120_000);

    test('puts a silent sender first, and shows the share that was rejected', async () => {
      const { page, desk, as, send, visit, see } = await helpDesk(options);
      await send(about(NUMBER));
      for (const number of '123') await as('lab').send(about(number, {}, { source: MARKUP }));
      await as('lab').send(broken(OTHER, { source: MARKUP }));
      await eventually(async () => (await desk.get('/api/senders')).json.senders.some(({ silent }) => silent));

      await visit('Senders');
      await see('admissions has been silent for longer than allowed');
      expect(await page.locator('tbody tr').allTextContents()).toEqual([
        expect.stringMatching(/^admissionssilent.*DEV\/ADT.*0%$/),
        expect.stringMatching(/^labon time.*<img.*25%$/),
      ]);
      await expectSound(page, 'senders');
    }, 120_000);

    test("shows who has looked at a patient's messages, and at one message", async () => {
      const { page, desk, as, send, click, see, findPatient, expectNumberUnrecorded } = await helpDesk(options);
      const ids = [];
      for (const number of [NUMBER, OTHER]) {
        await send(about(number));
        ids.push((await desk.get('/api/messages')).json.messages[0].id);
        await as('night-shift').get(`/api/messages/${ids.at(-1)}/body`);
      }
      const readings = page.getByRole('row', { name: /night-shift/ });
      const expectReadingOf = async (id) => {
        await readings.first().waitFor();
        expect(await readings.allTextContents()).toEqual([expect.stringContaining(`message/${id}/body`)]);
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
    }, 120_000);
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
    await see('It is complete for 500 of 510 messages');
    await expectSound(page, 'erase-unfinished');
    await answer('Try again');
    await see('Erased 510 messages');
    expect((await desk.post('/api/messages/search', { patient: NUMBER })).json.messages).toEqual([]);
  }, 120_000);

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

  test("discards a waiting delivery from its message's page", async () => {
    const { page, desk, send, click, see, answer } = await helpDesk();
    for (const number of [OTHER, NUMBER]) await send(about(number));
    await page.goto(`${desk.url}/console#/messages/${(await desk.latest()).id}`);
    await click('button', 'Discard the delivery to q');
    await see('Discard 1 waiting delivery of q?');
    await page.getByLabel('Reason').fill('Erasure request 44');
    await answer('Discard');
    await see('Discarded before it was delivered to q');
    await expectSound(page, 'message-discarded');
    expect((await desk.queue()).pending).toBe(1);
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
    await answer('Include the copies');
    await see('Erase 2 messages?');
    await page.getByLabel('Reason').fill('Erasure request 43');
    await answer('Erase 2 messages');
    await see('The message was erased at');
    expect((await desk.get(`/api/messages/${journalId}/body`)).status).toBe(410);
  });

  test('says what a backfill leaves out, and why it ended early', async () => {
    const { page, send, reconfigure, click, visit, see, answer } = await helpDesk();
    await send(about(NUMBER));
    await send(about(NUMBER, {}, { event: 'QUESTION' }));
    await reconfigure({
      routes: [
        { event: 'PATIENT_NEW', queue: 'warehouse' },
        { event: 'QUESTION', queue: 'warehouse', reply: 'consumer' },
      ],
    });
    // Bodies take days to expire, so that count is changed on its way, and so is the cause of the end.
    await page.route(/api\/backfill/, async (route) => {
      const real = await (await route.fetch()).json();
      await route.fulfill({ json: { ...real, expired: 7, stopped: real.dryRun ? null : 'The backlog is full.' } });
    });
    await visit('Backfill');
    await page.getByLabel('Queue').selectOption('warehouse');
    await page.getByLabel('From').fill('2020-01-01T00:00');
    await click('button', 'Count the messages');
    await see('The route expects a reply: 1 message');
    await answer('Backfill');
    await see('The backlog is full.');
    await see('The body has expired or was erased: 7 messages');
    await expectSound(page, 'backfill-left-out');
  });

  test('asks before it replays one dead letter, and says why a replay finds nothing', async () => {
    const { page, desk, send, click, visit, see, answer } = await helpDesk();
    await send(about(NUMBER));
    await desk.post(`/api/deliveries/${(await desk.receive())[0].id}/nack`, { requeue: false });
    await visit('Dead letters');
    await click('button', 'Replay');
    await see('Queue 1 delivery again, for q?');
    await answer('Cancel');
    expect((await desk.post('/api/replay', {})).json.replayed).toBe(1);
    await click('button', 'Replay all');
    await see('Still pending, with no need of a replay');
    await expectSound(page, 'replay-advice');
  });

  test('finds a message by an id that is no UUID, once the operator says what it is', async () => {
    const { page, send, visit, answer } = await helpDesk();
    const wanted = message({ header: { id: '42' } });
    for (const request of [wanted, message()]) await send(request);
    await visit('Messages');
    await page.getByLabel('Message id').fill(headerOf(wanted).id);
    await page.keyboard.press('Enter');
    await answer('It is a message id');
    await eventually(async () => (await page.locator('tbody tr').count()) === 1);
    expect(page.url()).toMatch(/#\/messages\?id=42$/);
  });

  test('shows how far the indexing of older messages has come', async () => {
    const { page, see, findPatient } = await helpDesk();
    // A small journal is indexed at once, so the gateway's answers are changed on their way.
    await page.route(/api\/(status|messages\/search)/, async (route) =>
      route.fulfill({ json: { ...(await (await route.fetch()).json()), indexing: { done: 200, total: 900 } } }),
    );
    await page.reload();
    await see('200 of 900 are done');
    await expectSound(page, 'health-indexing');
    await findPatient(NUMBER);
    await see('No stored message names this patient');
    await see('200 of 900 are done');
    await page.unrouteAll({ behavior: 'wait' });
  });
});
