import { chromium } from 'playwright-core';
import { afterTest } from '../support/cleanup.js';
import { gateway, oneChannel } from '../support/gateway.js';
import { message } from '../support/messages.js';
import { amqpUrl, describeIf, newQueue } from '../support/services.js';
import { tracked } from '../support/tracked.js';
import { executablePath, expectSound, MARKUP, withChromium } from './browser.js';

describeIf(executablePath && amqpUrl)('the health page, with RabbitMQ', () => {
  test('is not calm when messages wait there and nothing takes them', async () => {
    const queue = await newQueue(amqpUrl);
    const { url, send, get } = await gateway(oneChannel({ routes: [{ event: '*', queue }] }), { AMQP_URL: amqpUrl });
    await Promise.all([send(message()), send(message())]);
    const browser = await chromium.launch({ executablePath });
    afterTest(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`${url}/console`);
    const tile = (title) => page.locator('.tiles .card', { has: page.getByText(title, { exact: true }) });
    await tile('In RabbitMQ').locator('.bad', { hasText: '2' }).waitFor();
    await page.getByRole('row', { name: `${queue} no consumer 0 – 2 0` }).waitFor();
    expect(await page.getByText('Everything has left').count()).toBe(0);

    // The other troubles take minutes or a cluster to cause, so the gateway's answers are changed on their way.
    const [status, [real]] = [(await get('/api/status')).json, (await get('/api/queues')).json.queues];
    const queues = [
      { ...real, name: 'busy', inBroker: 900, consumers: 4, oldestInBrokerSeconds: 2 },
      { ...real, name: 'stuck', consumers: 1, oldestInBrokerSeconds: 600 },
      { ...real, name: 'former', routed: false, consumers: 1, oldestInBrokerSeconds: 2 },
      { ...real, name: 'silent', ordered: true, inBroker: null, consumers: null },
    ];
    await page.route(/api\/status/, (route) => route.fulfill({ json: { ...status, quorumLost: true } }));
    await page.route(/api\/queues/, (route) => route.fulfill({ json: { queues } }));
    await page.reload();
    await tile('Broker').locator('.bad', { hasText: 'No quorum' }).waitFor();
    expect(await tile('In RabbitMQ').textContent()).toContain('1 queue not draining, 1 queue with no figures');
    const states = await page.locator('tbody td:nth-child(2)').allTextContents();
    expect(states.map((state) => state.trim())).toEqual([
      'not draining for 10 min',
      'no longer routed',
      'waiting',
      'unknown',
    ]);
  });
});

describeIf(executablePath && amqpUrl)('the console, with a tracked queue', () => {
  const open = withChromium();

  test("shows that it is failing, what is in hand, and the consumer's reason", async () => {
    const { api, queue, post, plain, until } = await tracked(amqpUrl);
    await post('a1', 'b1', 'c1');
    const { take, receipt } = await plain();
    for (const name of ['a1', 'b1', 'c1']) await receipt(await take(name), 'retry', MARKUP);
    await until(({ isFailing, inHand, consumers }) => isFailing && inHand === 1 && consumers === 1);
    const page = await open(`${api.url}/console`);
    await page.getByRole('row', { name: new RegExp(`${queue} .*failing .*one at a time 3 1 `) }).waitFor();
    await expectSound(page, 'failing');
    await page.goto(`${api.url}/console#/messages/${(await api.latest()).id}`);
    await page.getByText(`Waiting for ${queue}. Its last try failed: ${MARKUP}`).waitFor();
    await expectSound(page);
  });
});
