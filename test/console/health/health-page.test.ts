import { openJournal } from '../../../src/journal/open-journal.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { eventually, receiver } from '../../support/gateway.js';
import { message } from '../../support/messages.js';
import { amqpUrl, newQueue, withBroker } from '../../support/services.js';
import { tracked } from '../../support/tracked.js';
import { expectSound, MARKUP } from '../browser.js';
import { inConsole, NARROW, routesTo, WIDE } from '../desk.js';

inConsole('the health page', (helpDesk, open) => {
  test('keeps the focus on its row when the rows change places', async () => {
    const { page, visit, see } = await helpDesk(WIDE, { channel: routesTo('a', 'b', 'c') });
    await visit('Health');
    await page.getByRole('button', { name: 'Pause c' }).press('Enter');
    await see('Pause c?');
    await page.keyboard.press('Enter');
    await see('c is paused');
    expect(await page.locator('tbody td:first-child').allTextContents()).toEqual(['c', 'a', 'b']);
    expect(await page.evaluate('document.activeElement.ariaLabel')).toBe('Resume c');
  });

  test('lists what is firing, with a link to its page, and says why a destination fails', async () => {
    const dataDir = temporaryFolder();
    const journal = await openJournal({ dataDir }, [], { onFault() {}, onWarning() {} });
    const times = { changedAt: Date.now(), heldSince: 0, seenAt: Date.now(), episodes: 4 };
    const record = {
      alert: 'FhirGatewayDeadLetters',
      subject: 'q',
      state: 'firing',
      detail: 'Dead letters: 700',
      told: [],
    };
    await journal.alerts.update(() => [{ ...record, ...times }]).finally(() => journal.close());
    const to = { url: (await receiver(() => [401, {}, MARKUP])).url };
    const top = { queues: [{ name: 'q', via: 'webhook', to, retry: { firstDelaySeconds: 0.1 } }] };
    const { page, desk, send, visit, see, click } = await helpDesk(NARROW, { top, environment: { DATA_DIR: dataDir } });
    await send(message());
    await eventually(async () => (await desk.queue()).isFailing && (await desk.get('/api/status')).json.alerts[0]);
    await visit('Health');
    await see('The latest failure was: HTTP 401');
    await see('Dead letters: 700');
    await expectSound(page, 'alerts');
    await click('link', 'There are dead letters; mend the cause and replay them');
    await page.waitForURL(/#\/dead\?queue=q$/);
  });

  withBroker('with RabbitMQ', () => {
    test('counts what waits there with no consumer, and Pause does not claim to hold that back', async () => {
      const queue = await newQueue(amqpUrl);
      const settings = { channel: routesTo(queue), environment: { AMQP_URL: amqpUrl } };
      const { page, desk, send, visit, click, see, answer } = await helpDesk(WIDE, settings);
      await Promise.all([send(message()), send(message())]);
      await eventually(async () =>
        [await desk.queue(queue)].find(({ inBroker, pending }) => inBroker === 2 && pending === 0),
      );
      await visit('Health');
      const tile = (title) => page.locator('.tiles .card', { has: page.getByText(title, { exact: true }) });
      expect(await tile('Not done').locator('.bad').textContent()).toBe('2');
      await page.getByRole('row', { name: new RegExp(`${queue} 2 2 in RabbitMQ \\d+ s no consumer 0`) }).waitFor();
      await click('button', `Pause ${queue}`);
      await see('It does not hold back the 2 deliveries already in RabbitMQ');
      await expectSound(page, 'pause');
      await answer('Cancel');

      // The other troubles take minutes or a cluster to cause, so the gateway's answers are changed on their way.
      const [status, real] = [(await desk.get('/api/status')).json, await desk.queue(queue)];
      const queues = [
        { ...real, name: 'busy', inBroker: 900, consumers: 4, oldestInBrokerSeconds: 2 },
        { ...real, name: 'stuck', consumers: 1, oldestInBrokerSeconds: 600 },
        { ...real, name: 'former', routed: false, consumers: 1, oldestInBrokerSeconds: 2 },
        { ...real, name: 'silent', inBroker: null, consumers: null },
        {
          ...real,
          name: 'pulled',
          via: 'pull',
          pending: 3,
          inHand: 0,
          oldestSeconds: 90,
          inBroker: null,
          consumers: null,
          oldestInBrokerSeconds: null,
        },
      ];
      await page.route(/api\/status/, (route) => route.fulfill({ json: { ...status, quorumLost: true } }));
      await page.route(/api\/queues/, (route) => route.fulfill({ json: { queues } }));
      await page.reload();
      await tile('Broker').locator('.bad', { hasText: 'No quorum' }).waitFor();
      expect(await tile('Not done').textContent()).toBe(
        'Not doneAt least 907The oldest for at least 10 min4 queues need a look',
      );
      await see('RabbitMQ takes no deliveries at present');
      const causes = await page.locator('td[data-title=Why]').allTextContents();
      expect(causes.map((cause) => cause.trim())).toEqual([
        'not draining',
        'no longer routed',
        'no figures from RabbitMQ',
        'not taken No consumer is working on any.',
        '4 consumers are subscribed',
      ]);
    });

    test("shows that a tracked queue is failing, and the consumer's reason", async () => {
      const { api, queue, post, plain, until } = await tracked(amqpUrl);
      await post('a1', 'b1', 'c1');
      const { take, receipt } = await plain();
      for (const name of ['a1', 'b1', 'c1']) await receipt(await take(name), 'retry', MARKUP);
      await until(({ isFailing }) => isFailing);
      const page = await open(`${api.url}/console`);
      await page.getByRole('row', { name: new RegExp(`${queue} .* 3 .*failing .*one at a time`) }).waitFor();
      await page.getByRole('button', { name: `Open the oldest of ${queue}` }).click();
      await page.getByText(`A try failed: ${MARKUP}`).waitFor();
    });

    test('has a button in the place of a command when a receipt is overdue', async () => {
      const { api, queue, post, plain } = await tracked(amqpUrl, { top: { delivery: { leaseSeconds: 0.5 } } });
      await post('a1');
      const { channel, take } = await plain();
      channel.ack(await take('a1'));
      const page = await open(`${api.url}/console`);
      await page.getByRole('button', { name: `Publish again on ${queue}` }).click();
      await page.getByText('it will be handled twice').waitFor();
      await expectSound(page, 'republish');
      await page.keyboard.press('Enter');
      await page.getByText(`Published 1 delivery of ${queue} again`).waitFor();
      await take('a1', 1);
    });
  });
});
