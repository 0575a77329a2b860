import { eventually, gateway, oneChannel } from '../../support/gateway.js';
import { headerOf, message } from '../../support/messages.js';
import { amqpChannel, amqpUrl, listen, newQueue, withBroker } from '../../support/services.js';

withBroker('a reply over AMQP', () => {
  const PATIENT = '{"resourceType":"Patient"}';
  const coded = (code) => ({ headers: { 'x-fhir-response-code': code } });

  /** A sender that waits, with the delivery that is to answer it and a copy that is not. */
  async function waitingSender() {
    const [search, copy] = [await newQueue(amqpUrl), await newQueue(amqpUrl)];
    const routes = [
      { event: '*', queue: search, reply: 'consumer' },
      { event: '*', queue: copy },
    ];
    const own = await gateway(oneChannel({ routes, replyWaitSeconds: 30 }), { AMQP_URL: amqpUrl });
    const code = own.send(message()).then(({ json }) => headerOf(json).response.code);
    const [asked, copied] = [await listen(amqpUrl, search), await listen(amqpUrl, copy)];
    await eventually(() => asked.length > 0 && copied.length > 0);
    const channel = await amqpChannel();
    const reply = (correlationId, body, properties) =>
      channel.sendToQueue('fhir.replies', Buffer.from(body), { correlationId, ...properties });
    return { ...own, code, reply, askedId: asked[0].properties.messageId, copyId: copied[0].properties.messageId };
  }

  test('may give its code as bytes', async () => {
    const { reply, askedId, code } = await waitingSender();
    reply(askedId, PATIENT, coded(Buffer.from('transient-error')));
    expect(await code).toBe('transient-error');
  });

  test.each([
    ['a table as its code', PATIENT, coded({ toString: 1 })],
    ['a list as its code', PATIENT, coded(['ok'])],
    ['an unknown charset', PATIENT, { contentType: 'application/json; charset=x-none' }],
    ['null as its body', 'null', {}],
  ])('is invalid with %s', async (_name, body, properties) => {
    const { reply, askedId, code, latest } = await waitingSender();
    reply(askedId, body, properties);
    expect(await code).toBe('fatal-error');
    expect((await latest()).deliveries).toContainEqual(
      expect.objectContaining({ id: askedId, reason: 'invalid-reply' }),
    );
  });

  test('to a delivery that expects none settles nothing, and is logged and kept', async () => {
    const { reply, askedId, copyId, code, lines } = await waitingSender();
    const parked = await listen(amqpUrl, 'fhir.unclaimed');
    reply(copyId, PATIENT, coded('fatal-error'));
    await eventually(() => parked.some(({ properties }) => properties.correlationId === copyId));
    expect(lines).toContainEqual(expect.objectContaining({ message: 'unclaimed', deliveryId: copyId }));
    reply(askedId, PATIENT, {});
    expect(await code).toBe('ok');
  });
});
