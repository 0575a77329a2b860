import { PassThrough } from 'node:stream';
import { createLogger } from '../../src/observability/logger.js';
import { Monitor } from '../../src/observability/monitor.js';
import { eventually, gateway, gatewayProcess, oneChannel } from '../support/gateway.js';
import { headerOf, message, patient } from '../support/messages.js';
import { folderOf, OWN, profile } from '../support/validation.js';

test('each request to $process-message gives one line', async () => {
  const { send, get, lines } = await gateway();
  const request = message();
  await send(request, { headers: { traceparent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01` } });
  await send(request);
  await send(message({ header: { language: 'pt' } }));
  await send(request, { headers: { 'content-type': 'text/plain' } });
  await get('/$process-message');
  const own = lines.filter((line) => line.message === 'message');
  expect(own[0]).toEqual({
    ...{
      timestamp: expect.stringMatching(/^20.*Z$/),
      level: 'info',
      message: 'message',
      requestId: expect.any(String),
      traceId: 'a'.repeat(32),
    },
    ...{
      channel: 'patient-admin',
      client: null,
      source: 'DEV/ADT',
      event: 'PATIENT_NEW',
      messageId: headerOf(request).id,
      bundleId: request.id,
    },
    ...{ journalId: expect.any(String), outcome: 'accepted', status: 200, queues: ['patient.new'], rules: [] },
    ...{ bytes: Buffer.byteLength(JSON.stringify(request)), durationMs: expect.any(Number) },
  });
  expect(own.slice(1).map(({ outcome, status, rules }) => [outcome, status, rules])).toEqual([
    ['duplicate', 200, []],
    ['rejected', 422, ['prohibited']],
    ['rejected', 415, ['media-type']],
    ['rejected', 405, ['method-not-allowed']],
  ]);
});

test('no marker from a patient field reaches the log or the metrics, at any level', async () => {
  const constraint = [
    {
      key: 'own-1',
      severity: 'warning',
      human: 'x',
      expression: "name.family.upper().trace('name').toInteger() + name > 1",
    },
  ];
  const packages = [folderOf([profile('P', 'Patient', { '': { constraint } })])];
  const config = oneChannel({
    packages,
    profiles: { Patient: `${OWN}P` },
    routes: [{ event: '*', queue: 'q', reply: 'consumer' }],
    replyWaitSeconds: 0,
  });
  const { send, get, post, receive, server } = await gatewayProcess(config, { LOG_LEVEL: 'debug' });
  const marked = (more) => message({ focus: [patient({ id: 'MARKER', name: [{ family: 'MARKER' }], ...more })] });
  const text = JSON.stringify(marked());
  for (const body of [
    marked(),
    marked({ gender: 'MARKER', MARKER: 1, birthDate: 'MARKER' }),
    text.replace('"MARKER"', 'MARKER'),
    'MARKER',
    `MSH|MARKER`,
  ])
    await send(body);
  await send('<Bundle xmlns="http://hl7.org/fhir"><MARKER></Bundle>', {
    headers: { 'content-type': 'application/fhir+xml' },
  });
  const [{ id }] = await receive();
  await post(`/api/deliveries/${id}/reply`, patient({ gender: 'MARKER' }));
  await post(`/api/deliveries/${id}/nack`, { requeue: false, reason: 'MARKER' });
  await eventually(() => server.log.includes('no reply'));
  const metrics = (await get('/metrics')).text;
  await server.stop();
  expect(
    server.log
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).message),
  ).toEqual(expect.arrayContaining(['listening', 'message', 'dead letter', 'stopped']));
  expect(server.log + metrics).not.toMatch(/MARKER/i);
});

test("a sender's texts are never a metric's label", async () => {
  const { send, get } = await gateway(oneChannel({ routes: [{ event: 'A*', queue: 'q' }] }));
  for (const code of ['A1', 'A2', 'B"\n']) await send(message({ header: { eventCoding: { code } } }));
  expect((await get('/metrics')).text.match(/^fhir_gateway_messages_total.* [1-9]/gm)).toEqual([
    'fhir_gateway_messages_total{channel="test",event="other",outcome="rejected"} 1',
    'fhir_gateway_messages_total{channel="test",event="A*",outcome="accepted"} 2',
  ]);
});

test("on a terminal a line is readable, and JavaScript's own error texts are left out", async () => {
  const terminal = Object.assign(new PassThrough(), { isTTY: true });
  const monitor = new Monitor(createLogger({ logLevel: 'info', logFormat: 'auto' }, terminal));
  monitor.log('info', 'message', { source: 'a b\n', client: null, status: 200 });
  monitor.fault('test', new SyntaxError('Unexpected MARKER'));
  await new Promise(setImmediate);
  expect(String(terminal.read())).toMatch(
    /^[\d:.]{12} .*INFO.* message source="a b\\n" status=200\n.*fault during=test reason="SyntaxError at logs.test.ts:\d+"\n$/,
  );
});

test('commits are timed, and one that holds the senders up is logged', async () => {
  const { send, get } = await gateway();
  await send(message());
  expect((await get('/metrics')).text).toMatch(/journal_step_seconds_count\{step="commit"\} [1-9]/);
  const output = new PassThrough();
  const monitor = new Monitor(createLogger({ logLevel: 'info', logFormat: 'json' }, output));
  for (const ms of [999, 1500]) monitor.journalStep('commit', ms);
  await new Promise(setImmediate);
  expect(JSON.parse(String(output.read()))).toMatchObject({
    message: 'slow journal',
    step: 'commit',
    durationMs: 1500,
  });
});
