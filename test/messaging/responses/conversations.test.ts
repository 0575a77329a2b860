import { Client } from 'fhir-kit-client';
import { consume, failure, Rejection } from '../../../src/consumer/index.js';
import { createValidator } from '../../../src/index.js';
import { afterTest } from '../../support/cleanup.js';
import { eventually, gateway, oneChannel } from '../../support/gateway.js';
import { headerOf, issuesIn, message, patient, resourceIn } from '../../support/messages.js';
import { newQueue, withEachTransport } from '../../support/services.js';
import { issuesOf } from '../../support/validation.js';

const codeOf = ({ json }) => headerOf(json).response.code;
const requesting = (valueCode) => ({
  extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/messageheader-response-request', valueCode }],
});

withEachTransport((amqpUrl) => {
  async function conversation(channel = {}, top = {}) {
    const queue = await newQueue(amqpUrl);
    const routes = [{ event: '*', queue, reply: 'consumer' }, ...(channel.routes ?? [])];
    const own = await gateway(oneChannel({ ...channel, routes }, top), { AMQP_URL: amqpUrl });
    const answer = (handler) => {
      const seen = [];
      const consumer = consume(
        { queue, amqpUrl, gatewayUrl: own.url, retryDelayMs: 1, onError: () => {} },
        (delivery) => (seen.push(delivery), handler(delivery, seen.length)),
      );
      afterTest(consumer.stop);
      return seen;
    };
    return { ...own, answer };
  }

  test("the sender gets the consumer's reply as the focus of the response, digits and all", async () => {
    const { send, answer } = await conversation();
    const found = '{"resourceType":"Parameters","parameter":[{"name":"score","valueDecimal":1.50}]}';
    const seen = answer(() => ({ code: 'ok', resource: found }));
    const request = message();
    const response = await send(request);
    expect([codeOf(response), headerOf(response.json).focus]).toEqual([
      'ok',
      [{ reference: response.json.entry[1].fullUrl }],
    ]);
    expect(response.text).toContain(found);
    expect([(await send(request)).text, seen.length]).toEqual([response.text, 1]);
  });

  test('a large reply is validated on the thread, within its deadline', async () => {
    const entry = Array.from({ length: 2000 }, (_, id) => ({
      fullUrl: `http://a.test/Patient/${id}`,
      resource: patient({ id: `${id}` }),
    }));
    const found = { resourceType: 'Bundle', type: 'collection', entry };
    const roomy = await conversation();
    roomy.answer(() => found);
    expect(resourceIn((await roomy.send(message())).json, 'Bundle')).toEqual(found);
    await roomy.stop();
    const hasty = await conversation({}, { limits: { validationSeconds: 0.001 } });
    hasty.answer(() => found);
    expect(codeOf(await hasty.send(message()))).toBe('fatal-error');
    expect((await hasty.latest()).deliveries[0].detail).toContain('takes more than');
  });

  test('a late reply is kept, for the poll and for a resend', async () => {
    const { send, get, answer } = await conversation({ replyWaitSeconds: 0.1 });
    const request = message();
    const waited = await send(request);
    const location = waited.headers.get('content-location');
    expect([
      waited.status,
      (await get(location)).status,
      (await send(request)).headers.get('content-location'),
    ]).toEqual([202, 202, location]);
    const seen = answer(() => patient());
    const polled = await eventually(async () => (await get(location)).status === 200 && get(location));
    expect([resourceIn(polled.json, 'Patient'), (await send(request)).text, seen.length]).toEqual([
      patient(),
      polled.text,
      1,
    ]);
  });

  test('after transient-error a resend goes to the replying queue again, and to no other; fatal-error is final', async () => {
    const archive = await newQueue(amqpUrl);
    const { send, answer, lines } = await conversation({ routes: [{ event: '*', queue: archive }] });
    const seen = answer((_, count) => failure(count === 1 ? 'transient-error' : 'fatal-error', 'No'));
    const request = message();
    const answers = [await send(request), await send({ ...request, id: 'again' }), await send(request)];
    expect([answers.map(codeOf), answers[2].text, seen.length]).toEqual([
      ['transient-error', 'fatal-error', 'fatal-error'],
      answers[1].text,
      2,
    ]);
    expect(headerOf(answers[1].json).response.details).toEqual({ reference: answers[1].json.entry[1].fullUrl });
    expect(lines.filter(({ queues }) => queues?.includes(archive))).toHaveLength(1);
  });

  test.each([
    ['rejects it', () => Promise.reject(new Rejection('No')), 'fatal-error', 'rejected'],
    ['fails at every try', () => Promise.reject(new Error('No')), 'transient-error', 'exhausted'],
    ['replies with something invalid', () => patient({ gender: 'F' }), 'fatal-error', 'invalid-reply'],
  ])('when the consumer %s, the sender gets an error and the delivery is dead', async (_, handler, code, reason) => {
    const { send, answer, latest } = await conversation({}, { delivery: { maxAttempts: 3 } });
    const seen = answer(handler);
    const response = await send(message());
    expect([codeOf(response), issuesIn(resourceIn(response.json, 'OperationOutcome'))]).toEqual([code, ['no-reply']]);
    expect((await latest()).deliveries).toMatchObject([{ state: 'dead', reason }]);
    expect(seen.map(({ attempt }) => attempt)).toEqual(reason === 'exhausted' ? [1, 2, 3] : [1]);
  });

  test('at the deadline the sender gets an error, and the request is withdrawn so that its resend is not a double', async () => {
    const { send, answer, latest } = await conversation({ replyDeadlineSeconds: 1.5 });
    const request = message();
    expect(codeOf(await send(request))).toBe('transient-error');
    await eventually(async () => (await latest()).deliveries[0].reason === 'expired');
    const seen = answer(() => undefined);
    expect([codeOf(await send(request)), seen.length]).toEqual(['ok', 1]);
  });

  test("a reply after a replay takes the place of the gateway's error", async () => {
    const { send, answer, post, latest } = await conversation();
    answer((_, count) => (count === 1 ? Promise.reject(new Rejection('No')) : undefined));
    const request = message();
    expect(codeOf(await send(request))).toBe('fatal-error');
    await post(`/api/messages/${(await latest()).id}/replay`);
    await eventually(async () => codeOf(await send(request)) === 'ok');
  });

  test('messageheader-response-request waives the responses that it names', async () => {
    const { send, answer } = await conversation();
    answer(({ resource }) => (resource.active ? undefined : failure('fatal-error', 'No')));
    const statuses = [];
    for (const wish of ['always', 'on-error', 'on-success', 'never']) {
      for (const active of [true, false])
        statuses.push((await send(message({ header: requesting(wish), focus: [patient({ active })] }))).status);
    }
    expect(statuses).toEqual([200, 200, 204, 200, 200, 204, 204, 204]);
  });

  test('a consumer can resolve references from its focus', async () => {
    const { send, answer } = await conversation();
    answer(({ resource, resolve }) => resolve(resource.managingOrganization));
    const organization = { resourceType: 'Organization', id: 'o', name: 'Hospital' };
    const { json } = await send(
      message({ focus: [patient({ managingOrganization: { reference: 'Organization/o' } })], others: [organization] }),
    );
    expect(resourceIn(json, 'Organization')).toEqual(organization);
  });

  test('fhir-kit-client posts a message, and reads both a response and an error', async () => {
    const { url, answer } = await conversation();
    answer(() => undefined);
    const post = (input) => new Client({ baseUrl: url }).operation({ name: '$process-message', input });
    expect(headerOf(await post(message())).response.code).toBe('ok');
    const { response } = await post(message({ focus: [patient({ gender: 'F' })] })).catch((error) => error);
    expect([response.status, issuesIn(response.data)]).toEqual([
      422,
      ['binding-required at Bundle.entry[1].resource.gender'],
    ]);
  });
});

test('an incoming response is journalled, linked to its request, and never answered with a message', async () => {
  const { send, latest, receive } = await gateway(
    oneChannel({ rejectWith: 'message', routes: [{ event: ['PATIENT_NEW', 'ROUTED'], queue: 'q', reply: 'gateway' }] }),
  );
  const request = message();
  await send(request);
  const { id } = await latest();
  const responding = (event, more) =>
    message({
      event,
      source: 'DEV/OTHER',
      header: { response: { identifier: headerOf(request).id, code: 'ok' } },
      ...more,
    });
  for (const event of ['UNROUTED', 'ROUTED']) {
    expect(await send(responding(event))).toMatchObject({ status: 200, text: '' });
    expect(await latest()).toMatchObject({ outcome: 'accepted', responseTo: id, response: null });
  }
  expect((await receive()).map(({ headers }) => headers['x-fhir-event'])).toEqual(['PATIENT_NEW', 'ROUTED']);
  expect((await send(responding('ROUTED', { focus: [patient({ gender: 'F' })] }))).json.resourceType).toBe(
    'OperationOutcome',
  );
});

test('in R5 the response quotes Bundle.identifier, and the source needs no endpoint', async () => {
  const { send } = await gateway(oneChannel({ fhirVersion: '5.0.0' }));
  const identifier = { system: 'urn:ids', value: '1' };
  const { json } = await send(message({ header: { source: { name: 'Reporter' } }, bundle: { identifier } }));
  expect(headerOf(json)).toMatchObject({ response: { identifier }, destination: [{ name: 'Reporter' }] });
});

test.each(['4.0.1', '4.3.0', '5.0.0'])(
  'in FHIR %s all that the gateway writes is valid, in both formats',
  async (fhirVersion) => {
    const validator = await createValidator({ fhirVersion });
    const routes = [
      { event: ['PATIENT_NEW', 'urn:event', 'X*'], queue: 'q' },
      { event: 'PATIENT_SEARCH', queue: 'q', reply: 'consumer' },
    ];
    const { send, get, post } = await gateway(
      oneChannel({ fhirVersion, routes, rejectWith: 'message', replyDeadlineSeconds: 0.01 }),
    );
    const r5 = fhirVersion === '5.0.0';
    for (const accept of ['application/fhir+json', 'application/fhir+xml']) {
      const { messaging } = (await get('/metadata')).json;
      expect(messaging).toMatchObject([
        {
          reliableCache: 129_600,
          endpoint: [{ protocol: { code: 'http' } }],
          supportedMessage: Array(3).fill({ mode: 'receiver' }),
        },
      ]);
      const requests = [
        message({ r5 }),
        message({ r5, focus: [patient({ gender: 'F', 'a b': '\u0001' })] }),
        message({ r5, event: 'PATIENT_SEARCH' }),
        '{',
      ];
      const answers = await Promise.all([
        ...requests.map((request) => send(request, { headers: { accept } })),
        ...['/metadata', ...messaging[0].supportedMessage.map(({ definition }) => definition)].map((path) =>
          get(path, { accept }),
        ),
        post('/$validate', patient(), { accept }),
      ]);
      for (const { text, headers } of answers)
        expect([headers.get('content-type').split(';')[0], issuesOf(validator, text, { strict: true })]).toEqual([
          accept,
          [],
        ]);
    }
  },
);
