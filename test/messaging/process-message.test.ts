import { Messages } from '../../src/journal/messages/messages.js';
import { eventually, gateway, oneChannel } from '../support/gateway.js';
import { edited, EVENTS, headerOf, issuesIn, message, patient, resourceIn } from '../support/messages.js';

test('an accepted message gets a response of its own, addressed to its sender', async () => {
  const { send, url } = await gateway();
  const request = message({ header: { source: { name: 'ADT', endpoint: 'DEV/ADT' } } });
  const { status, headers, json } = await send(request);
  expect([status, headers.get('content-type')]).toEqual([200, 'application/fhir+json; charset=utf-8']);
  expect(json).toMatchObject({ resourceType: 'Bundle', type: 'message', timestamp: expect.any(String) });
  expect(headerOf(json)).toEqual({
    resourceType: 'MessageHeader',
    id: expect.any(String),
    eventCoding: { system: EVENTS, code: 'PATIENT_NEW_RESPONSE' },
    destination: [{ name: 'ADT', endpoint: 'DEV/ADT' }],
    source: { name: 'fhir-message-gateway', endpoint: `${url}/fhir` },
    response: { identifier: headerOf(request).id, code: 'ok' },
  });
  expect(new Set([json.id, headerOf(json).id, request.id, headerOf(request).id]).size).toBe(4);
});

test('warnings are in an OperationOutcome that response.details points to', async () => {
  const { json } = await (
    await gateway()
  ).send(message({ header: { sender: { reference: 'Organization/elsewhere' } } }));
  const details = json.entry.find(({ fullUrl }) => fullUrl === headerOf(json).response.details.reference);
  expect(issuesIn(details.resource, 'warning')).toEqual(['reference-unresolved at Bundle.entry[0].resource.sender']);
});

test('each refusal has its status and every issue, and delivers nothing', async () => {
  const { send, receive, get } = await gateway();
  const cases = [
    ['{"resourceType":', 400, ['json-syntax']],
    [patient(), 400, ['not-a-message']],
    [message({ bundle: { type: 'collection' } }), 400, ['not-a-message at Bundle.type']],
    [edited(message(), ({ entry }) => entry.reverse()), 400, ['not-a-message at Bundle.entry[0]']],
    [
      message({ header: { language: 'pt' }, focus: [patient({ gender: 'F' })] }),
      422,
      ['binding-required at Bundle.entry[1].resource.gender', 'prohibited at Bundle.entry[0].resource.language'],
    ],
    [message({ event: 'PATIENT_NEW_RESPONSE' }), 422, ['no-route at Bundle.entry[0].resource.event']],
    [message({ focus: [] }), 422, ['focus-missing at Bundle.entry[0].resource.focus']],
    [
      message({ header: { focus: [{ reference: 'Patient/elsewhere' }] } }),
      422,
      ['focus-missing at Bundle.entry[0].resource.focus[0]'],
    ],
  ];
  for (const [body, status, issues] of cases) {
    const answer = await send(body);
    expect([answer.status, issuesIn(answer.json)]).toEqual([status, issues]);
  }
  const wrongMethod = await get('/$process-message');
  expect([wrongMethod.status, wrongMethod.headers.get('allow'), issuesIn(wrongMethod.json)]).toEqual([
    405,
    'POST',
    ['method-not-allowed'],
  ]);
  expect(await receive('patient.new')).toEqual([]);
});

test("each focus is one delivery, in the sender's own text", async () => {
  const { send, receive, get } = await gateway(oneChannel());
  const observation =
    '{ "resourceType" : "Observation", "status":"final", "code":{"text":"\\u00e7"}, "valueQuantity":{"value":1.50} }';
  const request = message({ focus: [patient(), 'SECOND'] });
  const text = JSON.stringify(request).replace('"SECOND"', observation);
  await send(text, { headers: { traceparent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01` } });
  const [first, second] = await receive();
  expect([first.body, second.body]).toEqual([JSON.stringify(patient()), observation]);
  expect(second.headers).toEqual({
    'x-fhir-event': 'PATIENT_NEW',
    'x-fhir-max-attempts': 10,
    'x-fhir-received-at': expect.any(String),
    'x-fhir-sequence': first.headers['x-fhir-sequence'],
    'x-fhir-message-id': headerOf(request).id,
    'x-fhir-source': 'DEV/ADT',
    'x-fhir-version': '4.0.1',
    'x-fhir-channel': 'test',
    'x-fhir-resource-type': 'Observation',
    'x-fhir-focus-index': 1,
    'x-fhir-focus-count': 2,
    'x-fhir-message-url': expect.any(String),
    traceparent: expect.stringMatching(/^00-a{32}-[0-9a-f]{16}-01$/),
  });
  expect((await get(second.headers['x-fhir-message-url'])).text).toBe(text);
});

describe('duplicates', () => {
  const withIds = (original, { bundleId = original.id, headerId = headerOf(original).id, gender = 'female' }) =>
    edited(original, (copy) => {
      copy.id = bundleId;
      headerOf(copy).id = headerId;
      resourceIn(copy, 'Patient').gender = gender;
    });

  test('twenty copies at once give one delivery and one response', async () => {
    const { send, receive } = await gateway();
    const request = message();
    const answers = await Promise.all(Array.from({ length: 20 }, () => send(request)));
    expect(new Set(answers.map(({ status, text }) => status + text)).size).toBe(1);
    expect([answers[0].status, (await receive('patient.new')).length]).toEqual([200, 1]);
  });

  test.each([
    ['consequence', 'reject', {}, 'first response', 1],
    ['consequence', 'reject', { bundleId: 'new' }, 'first response', 1],
    ['currency', 'reject', {}, 'first response', 1],
    ['currency', 'reject', { bundleId: 'new' }, 200, 2],
    ['notification', 'reject', { bundleId: 'new' }, 200, 2],
    ['consequence', 'reject', { gender: 'male' }, 409, 1],
    ['consequence', 'reject', { bundleId: 'new', gender: 'male' }, 409, 1],
    ['consequence', 'reject', { headerId: 'new' }, 409, 1],
    ['consequence', 'accept', { gender: 'male' }, 200, 2],
    ['consequence', 'accept', { headerId: 'new' }, 200, 2],
    ['consequence', 'accept', { bundleId: 'new' }, 'first response', 1],
  ])(
    '%s, reusedIds %s: a second message with %j gets %s',
    async (category, reusedIds, changes, expected, deliveries) => {
      const { send, receive } = await gateway(
        oneChannel({ reusedIds, routes: [{ event: '*', queue: 'q', category }] }),
      );
      const request = message();
      const [first, second] = [await send(request), await send(withIds(request, changes))];
      expect(second.text === first.text ? 'first response' : second.status).toBe(expected);
      expect((await send(request)).text).toBe(first.text);
      expect(await receive()).toHaveLength(deliveries);
    },
  );

  test('layout, key order, timestamp and meta are not content, but digits are', async () => {
    const { send } = await gateway(oneChannel());
    const request = message({ focus: [patient({ extension: [{ url: 'urn:x', valueDecimal: 1.5 }] })] });
    const first = await send(request);
    const { entry, ...rest } = { ...request, timestamp: '2027-01-01T00:00:00Z', meta: { versionId: '2' } };
    expect((await send(JSON.stringify({ entry, ...rest }, null, 4))).text).toBe(first.text);
    expect((await send(JSON.stringify(request).replace(':1.5', ':1.50'))).status).toBe(409);
  });

  test('ids count only for accepted messages, within one channel and sender', async () => {
    const { send } = await gateway();
    const request = message();
    expect((await send(withIds(request, { gender: 'F' }))).status).toBe(422);
    expect((await send(request)).status).toBe(200);
    const ofAnother = edited(request, (copy) => (headerOf(copy).source.endpoint = 'DEV/LAB'));
    expect((await send(ofAnother)).status).toBe(200);
    expect(
      (
        await send(
          edited(request, (copy) => (headerOf(copy).eventCoding = { code: 'ADT^A01' })),
          { base: '/visit' },
        )
      ).status,
    ).toBe(200);
  });

  test("with no header id, the entry's UUID stands in, then Bundle.identifier, then Bundle.id", async () => {
    const { send } = await gateway(oneChannel());
    const quoted = async (request) => headerOf((await send(request)).json).response.identifier;
    const request = message({ header: { id: undefined }, bundle: { identifier: { value: 'by-identifier' } } });
    expect(await quoted(request)).toBe(request.entry[0].fullUrl.slice('urn:uuid:'.length));
    delete request.entry[0].fullUrl;
    expect(await quoted({ ...request, id: 'second' })).toBe('by-identifier');
    expect(await quoted({ ...request, id: 'by-id', identifier: undefined })).toBe('by-id');
    expect(issuesIn((await send({ ...request, id: undefined, identifier: undefined })).json)).toEqual([
      'message-id-missing at Bundle.entry[0].resource.id',
    ]);
  });
});

describe('channel features', () => {
  const invalid = (options) => message({ focus: [patient({ gender: 'F' })], ...options });

  test('a waiver holds only for its element, rule and source', async () => {
    const { send } = await gateway(
      oneChannel({ waive: [{ element: 'Patient.gender', rule: 'binding-required', source: 'DEV/*' }] }),
    );
    expect(issuesIn(resourceIn((await send(invalid())).json, 'OperationOutcome'), 'warning')).toEqual([
      'binding-required at Bundle.entry[1].resource.gender',
    ]);
    expect((await send(invalid({ source: 'PROD/ADT' }))).status).toBe(422);
    expect((await send(message({ focus: [patient({ gender: 1 })] }))).status).toBe(422);
  });

  test('validation: warn reports every issue and lets the message through whole', async () => {
    const { send, receive, get } = await gateway(oneChannel({ validation: 'warn' }));
    const odd = patient({ gender: 'F', colour: 'red' });
    const { json } = await send(message({ focus: [odd] }));
    expect([headerOf(json).response.code, issuesIn(resourceIn(json, 'OperationOutcome'), 'warning').length]).toEqual([
      'ok',
      2,
    ]);
    expect(JSON.parse((await receive())[0].body)).toEqual(odd);
    expect((await get('/api/rules')).json.counts).toContainEqual(
      expect.objectContaining({ source: 'DEV/ADT', rule: 'binding-required', effect: 'tolerated', messages: 1 }),
    );
  });

  test('rejectWith: message answers 200 with a fatal-error, and the corrected message may keep its ids', async () => {
    const { send, receive } = await gateway(oneChannel({ rejectWith: 'message' }));
    const request = invalid();
    const { status, json } = await send(request);
    expect([status, headerOf(json).response.code, issuesIn(resourceIn(json, 'OperationOutcome')).length]).toEqual([
      200,
      'fatal-error',
      1,
    ]);
    expect(await receive()).toEqual([]);
    expect(
      headerOf((await send(edited(request, (copy) => delete resourceIn(copy, 'Patient').gender))).json).response.code,
    ).toBe('ok');
  });

  test('every route that matches by pattern, system and condition gets the message, once', async () => {
    const routes = [
      { event: 'PATIENT_*', queue: 'all' },
      { event: ['OTHER', 'PATIENT_NEW'], queue: 'all' },
      { event: 'PATIENT_NEW', queue: 'whole', payload: 'message', system: EVENTS },
      { event: 'PATIENT_NEW', queue: 'foreign', system: 'urn:other' },
      { event: '*', queue: 'women', when: "entry.resource.ofType(Patient).gender = 'female'" },
      { event: '*', queue: 'men', when: "entry.resource.ofType(Patient).gender = 'male'" },
    ];
    const { send, receive } = await gateway(oneChannel({ routes }));
    await send(message());
    const counts = await Promise.all(
      ['all', 'whole', 'foreign', 'women', 'men'].map(async (queue) => (await receive(queue)).length),
    );
    expect(counts).toEqual([1, 1, 0, 1, 0]);
  });

  test('a condition that cannot be evaluated refuses the message rather than skip its queue', async () => {
    const { send } = await gateway(
      oneChannel({
        routes: [
          { event: '*', queue: 'q', when: "entry.fullUrl.startsWith('x')" },
          { event: '*', queue: 'other' },
        ],
      }),
    );
    expect(issuesIn((await send(message())).json)).toEqual(['route-condition at Bundle']);
  });

  test('the event is the code, else the display, else the URI', async () => {
    const { send, receive } = await gateway(oneChannel());
    await send(message({ header: { eventCoding: { display: 'ADT^A01' } } }));
    await send(message({ header: { eventCoding: undefined, eventUri: 'urn:event' } }));
    expect((await receive()).map(({ headers }) => headers['x-fhir-event'])).toEqual(['ADT^A01', 'urn:event']);
  });
});

test('a full backlog gives 503 for its queue alone, still answers a resend, and clears', async () => {
  const routes = [
    { event: 'PATIENT_NEW', queue: 'q' },
    { event: 'PATIENT_UPDATE', queue: 'other' },
  ];
  const { send, receive, post } = await gateway(oneChannel({ routes }, { limits: { maxBacklog: 2 } }));
  const first = message();
  const answers = [
    await send(first),
    await send(message()),
    await send(message()),
    await send(first),
    await send(message({ event: 'PATIENT_UPDATE' })),
  ];
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 503, 200, 200]);
  expect(answers[2].headers.get('retry-after')).toBe('2');
  for (const { id } of await receive()) await post(`/api/deliveries/${id}/ack`);
  await eventually(async () => (await send(message())).status === 200);
});

test('a resend whose first response cannot be read is told to come again, not to poll', async () => {
  const { send } = await gateway(oneChannel());
  const request = message();
  const first = await send(request);
  const { blob } = Messages.prototype;
  Messages.prototype.blob = () => Promise.reject(new Error('The journal has gone'));
  const { status } = await send(request).finally(() => (Messages.prototype.blob = blob));
  expect([status, (await send(request)).text]).toEqual([503, first.text]);
});
