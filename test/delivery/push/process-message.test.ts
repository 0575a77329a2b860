import { jest } from '@jest/globals';
import { hashOfKey } from '../../../src/http/access/callers.js';
import { withHop } from '../../../src/messaging/loops.js';
import { Validator } from '../../../src/validation/validator.js';
import { freePort } from '../../../tools/services/processes.js';
import { afterTest } from '../../support/cleanup.js';
import { a28, sendingTo, sendingV2 } from '../../support/destinations.js';
import { eventually, gateway, oneChannel, receiver } from '../../support/gateway.js';
import { v2Config } from '../../support/hl7v2.js';
import { edited, headerOf, message, patient } from '../../support/messages.js';

const FHIR = { 'content-type': 'application/fhir+json' };
const REPLYING = { route: { reply: 'consumer' } };
const outcome = (diagnostics, severity = 'error') => ({
  resourceType: 'OperationOutcome',
  issue: [{ severity, code: 'processing', diagnostics }],
});
const fhir = (resource, status = 200) => [status, FHIR, JSON.stringify(resource)];

function response(code, { focus = [], details, identifier = 'asked' } = {}) {
  const bundle = message({
    focus,
    others: details ? [details] : [],
    header: { response: { identifier, code } },
  });
  if (details) headerOf(bundle).response.details = { reference: bundle.entry.at(-1).fullUrl };
  return bundle;
}

test('the whole message goes on, with a Bundle id of its own that is the same at each try', async () => {
  const far = await receiver((nth) => fhir(response(nth === 1 ? 'transient-error' : 'ok')));
  const { api, drained } = await sendingTo('process-message', { url: `${far.url}/fhir/` });
  const weight = {
    resourceType: 'Observation',
    status: 'final',
    code: { text: 'Weight' },
    valueQuantity: { value: 70.5 },
  };
  const sent = message({ focus: [patient(), weight] });
  await api.send(JSON.stringify(sent).replace('70.5', '70.50'));
  await drained();
  const { deliveries } = await api.latest();
  expect(deliveries.map(({ tries }) => tries.map((own) => own.outcome))).toEqual([['retry', 'done']]);
  expect(far.requests.map(({ url, body }) => [url, JSON.parse(body)])).toEqual(
    Array(2).fill(['/fhir/$process-message', { ...sent, id: deliveries[0].id }]),
  );
  expect(far.requests[1].body).toContain('70.50');
});

test('a signed message keeps its bytes', async () => {
  const far = await receiver();
  const { api, drained } = await sendingTo('process-message', { url: far.url });
  const signature = {
    type: [{ system: 'urn:iso-astm:E1762-95:2013', code: '1.2.840.10065.1.12.1.1' }],
    when: '2026-03-02T09:30:00Z',
    who: { display: 'Registry' },
  };
  const text = JSON.stringify(message({ bundle: { signature } }), null, 3);
  await api.send(text);
  await drained();
  expect(far.requests[0].body).toBe(text);
});

test('what a 200 holds decides', async () => {
  const xml =
    '<Bundle xmlns="http://hl7.org/fhir"><entry><resource><MessageHeader><response><code value="fatal-error"/></response></MessageHeader></resource></entry></Bundle>';
  const CASES = [
    [fhir(response('ok')), 'done'],
    [[204], 'done'],
    [[202], 'done'],
    [[200, {}, 'OK'], 'done'],
    [fhir(outcome('Stored', 'information')), 'done'],
    [fhir(response('transient-error', { details: outcome('Locked') })), 'retry', 'HTTP 200, transient-error: Locked'],
    [fhir(response('maybe')), 'retry'],
    [
      [200, { 'content-type': 'text/html' }, '<html><body>Sign in</body></html>'],
      'retry',
      'HTTP 200, with a web page and not a response',
    ],
    [[200, FHIR, JSON.stringify(response('fatal-error')).slice(0, -9)], 'retry'],
    [
      fhir(response('fatal-error', { details: outcome('No such ward') })),
      'rejected',
      'HTTP 200, fatal-error: No such ward',
    ],
    [[200, {}, xml], 'rejected'],
    [
      [200, FHIR, Buffer.from(JSON.stringify(response('fatal-error', { details: outcome('Conceição') })), 'latin1')],
      'retry',
    ],
    [[200, { 'content-type': 'text/html' }, Buffer.from('<p>Iniciar sessão', 'latin1')], 'retry'],
    [
      fhir({ resourceType: 'Parameters', parameter: [{ name: 'return', resource: response('fatal-error') }] }),
      'rejected',
    ],
    [fhir(outcome('No such ward')), 'rejected'],
    [fhir(outcome('No such ward'), 422), 'rejected', 'HTTP 422: No such ward'],
  ];
  let next;
  const far = await receiver(() => [next ?? 200, (next = undefined)][0]);
  const { post, tried, drained } = await sendingTo('process-message', { url: far.url });
  for (const [at, [answer, expected, reason]] of CASES.entries()) {
    next = answer;
    await post(`a${at}`);
    await drained();
    expect([at, (await tried(`a${at}`)).tries[0]]).toMatchObject([
      at,
      { outcome: expected, ...(reason && { reason }) },
    ]);
  }
});

test("the far end's response is the reply, with all its resources, under our own header", async () => {
  const found = [patient({ id: 'one' }), patient({ id: 'other' })];
  const answers = [
    fhir(
      edited(
        response('ok', { focus: found, details: outcome('Two', 'information') }),
        (bundle) => delete headerOf(bundle).source,
      ),
    ),
    fhir(response('transient-error')),
    fhir(outcome('No such ward'), 422),
    fhir(response('ok', { focus: [patient({ gender: 'F' })] })),
  ];
  const far = await receiver((nth) => answers[nth - 1]);
  const { api } = await sendingTo('process-message', { url: far.url }, REPLYING);
  const ask = () => api.send(message({ source: crypto.randomUUID(), header: { id: 'asked' } }));
  const { json } = await ask();
  const { focus, response: own } = headerOf(json);
  const resolved = ({ reference }) => json.entry.find(({ fullUrl }) => fullUrl === reference).resource;
  expect([own.identifier, own.code, focus.map(resolved)]).toEqual(['asked', 'ok', found]);
  expect([json.entry.length, resolved(own.details).issue[0].diagnostics]).toEqual([4, 'Two']);
  expect(headerOf((await ask()).json).response.code).toBe('transient-error');
  expect((await ask()).text).toMatch(/fatal-error.*No such ward/);
  expect((await ask()).text).toMatch(/fatal-error.*not valid/);
});

test('a response to another message is no reply, and silence is a failure for a sender that asked to hear of success', async () => {
  const far = await receiver((nth) =>
    nth === 1 ? fhir(response('ok', { identifier: 'other', focus: [patient()] })) : 204,
  );
  const { api } = await sendingTo('process-message', { url: far.url }, REPLYING);
  const extension = [
    { url: 'http://hl7.org/fhir/StructureDefinition/messageheader-response-request', valueCode: 'on-success' },
  ];
  expect((await api.send(message({ header: { extension } }))).status).toBe(204);
  expect(await api.latest()).toMatchObject({
    responseCode: 'fatal-error',
    deliveries: [{ tries: [{ outcome: 'retry' }, {}] }],
  });
});

test('a large message and a large response are read off the main thread', async () => {
  const photo = [{ contentType: 'image/png', data: 'AAAA'.repeat(100_000) }];
  const far = await receiver(() =>
    fhir(response('fatal-error', { focus: [patient({ photo })], details: outcome('Too large') })),
  );
  const { api, tried } = await sendingTo('process-message', { url: far.url });
  const reading = jest.spyOn(Validator.prototype, 'read');
  afterTest(() => reading.mockRestore());
  await api.send(message({ header: { id: 'large' }, focus: [patient({ photo })] }));
  const { id, detail } = await tried('large');
  expect([JSON.parse(far.requests[0].body).id, detail, reading.mock.calls.length]).toEqual([
    id,
    'HTTP 200, fatal-error: Too large',
    0,
  ]);
});

test('a second gateway that answers 202 is asked again until its consumer has replied, and delivers once', async () => {
  const far = await gateway(
    oneChannel({ replyWaitSeconds: 0, routes: [{ event: '*', queue: 'q', reply: 'consumer' }] }),
  );
  const { api } = await sendingTo(
    'process-message',
    { url: far.url },
    { ...REPLYING, channel: { replyWaitSeconds: 60 } },
  );
  const asking = api.send(message());
  await eventually(() => far.lines.filter(({ status }) => status === 202).length >= 30);
  expect(api.lines.map((line) => line.message)).not.toContain('queue failing');
  const deliveries = await far.receive();
  await far.post(`/api/deliveries/${deliveries[0].id}/reply`, patient({ id: 'found' }));
  expect([deliveries.length, (await asking).json.entry[1].resource.id]).toEqual([1, 'found']);
});

test('a v2 message goes on as FHIR, also on a route with format: original', async () => {
  const far = await receiver();
  const config = v2Config(
    {},
    { queues: [{ name: 'q', via: 'process-message', to: { url: far.url } }] },
    ({ channels }) => {
      channels[0].routes = [{ event: '*', queue: 'q', format: 'original' }];
    },
  );
  const api = await sendingV2(config);
  await api.postV2(a28('a1'));
  await api.drained();
  expect(headerOf(JSON.parse(far.requests[0].body)).eventCoding.code).toBe('PATIENT_NEW');
});

describe('a message that comes back', () => {
  const ALL = { channels: '*', events: '*', sources: '*' };
  const clients = ['ward', 'peer'].map((name) => ({ name, keys: hashOfKey(name), send: ALL, operate: true }));

  async function ring(route) {
    const ports = [await freePort(), await freePort()];
    const start = async (at) => {
      const to = { url: `http://127.0.0.1:${ports[1 - at]}`, headers: { 'x-api-key': 'peer' } };
      const routes = [
        { event: '*', queue: 'next', ...route },
        { event: '*', queue: 'q', category: 'notification' },
      ];
      const config = oneChannel(
        { routes, replyWaitSeconds: 60 },
        { clients, queues: [{ name: 'next', via: 'process-message', to }] },
      );
      return (await gateway(config, { PORT: String(ports[at]) })).as('ward');
    };
    return [await start(0), await start(1)];
  }

  test('through another gateway is a duplicate, whatever its client and category', async () => {
    const [one, other] = await ring({ category: 'notification' });
    await one.send(message());
    await eventually(async () => (await one.get('/api/messages')).json.messages.length === 2);
    expect((await one.latest()).outcome).toBe('duplicate');
    expect([(await one.queue()).pending, (await other.queue()).pending]).toEqual([1, 1]);
  });

  test('while its own reply is awaited is refused, and the sender is told why', async () => {
    const [one] = await ring({ category: 'currency', reply: 'consumer' });
    expect((await one.send(message())).text).toMatch(/fatal-error.*form a circle/);
  });

  test('with a new Bundle id and no trace is not forwarded again', async () => {
    const echo = await receiver(
      async (nth) => (await api.send({ ...JSON.parse(echo.requests[nth - 1].body), id: `echo-${nth}` })).status,
    );
    const { api, drained } = await sendingTo(
      'process-message',
      { url: echo.url },
      { route: { category: 'notification' } },
    );
    await api.send(message());
    await drained();
    expect([echo.requests.length, (await api.latest()).outcome]).toEqual([1, 'duplicate']);
  });

  test('to another channel, or with other content in the same trace, is new', async () => {
    const port = await freePort();
    const config = oneChannel(
      { routes: [{ event: '*', queue: 'next' }] },
      { queues: [{ name: 'next', via: 'process-message', to: { url: `http://127.0.0.1:${port}/second` } }] },
    );
    config.channels.push({
      name: 'second',
      path: '/second',
      fhirVersion: '4.0.1',
      routes: [{ event: '*', queue: 'q' }],
    });
    const api = await gateway(config, { PORT: String(port) });
    await api.send(message());
    const [{ headers }] = await api.receive('q', 'wait=30');
    await api.send(message(), { headers: { traceparent: headers.traceparent, tracestate: headers.tracestate } });
    expect(await api.receive('q', 'wait=30')).toHaveLength(1);
  });

  test('leaves a tracestate within its limits, however far it goes', () => {
    let tracestate = Array.from({ length: 32 }, (_, at) => `vendor${at}=123456`).join();
    for (let hop = 0; hop < 10; hop++) tracestate = withHop(tracestate, crypto.randomUUID());
    expect(tracestate).toMatch(/^(?=.{0,512}$)fhirgw=[^,]{200,256},vendor0=123456,/);
  });
});
