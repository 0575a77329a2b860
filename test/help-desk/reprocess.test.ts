import { hashOfKey } from '../../src/http/access/callers.js';
import { eventually, gateway, oneChannel } from '../support/gateway.js';
import { about, drain, miscoded, reconfigure, search } from '../support/help-desk.js';
import { edited, headerOf, message, numbered, resourceIn } from '../support/messages.js';
import { withEachDatabase } from '../support/services.js';

const waived = (channel, top) => oneChannel({ waive: [{ element: 'Patient.gender' }], ...channel }, top);
const numbersIn = (deliveries) => deliveries.map(({ body }) => JSON.parse(body).identifier[0].value);
const reprocessLatest = async (own, options) =>
  own.post(`/api/messages/${(await search(own, { outcome: 'rejected' })).messages[0].id}/reprocess`, options);
const corrected = (original) => edited(original, (copy) => (resourceIn(copy, 'Patient').gender = 'female'));

withEachDatabase((locate) => {
  test('a rejected message is delivered once when its rule is waived, and the journal links both records', async () => {
    const own = await gateway(oneChannel(), await locate());
    const sent = miscoded('1');
    await own.send(sent);
    const { id } = await own.latest();
    expect((await reprocessLatest(own)).json).toMatchObject({
      outcome: 'rejected',
      issues: expect.arrayContaining([expect.objectContaining({ rule: 'binding-required' })]),
    });
    await reconfigure(own, waived());
    expect((await reprocessLatest(own, { dryRun: true })).json).toMatchObject({
      outcome: 'accepted',
      journalId: null,
      queues: ['q'],
    });
    expect((await search(own, {})).messages).toHaveLength(1);

    const { journalId } = (await reprocessLatest(own)).json;
    expect((await own.get(`/api/messages/${journalId}`)).json).toMatchObject({ outcome: 'accepted', reprocessOf: id });
    expect((await reprocessLatest(own)).json).toMatchObject({ outcome: 'duplicate', journalId });
    expect((await own.get(`/api/messages/${id}`)).json).toMatchObject({
      outcome: 'rejected',
      related: [{ id: journalId }],
    });
    expect((await own.send(sent)).status).toBe(200);
    expect(numbersIn(await drain(own))).toEqual(['1']);
    expect((await own.post(`/api/messages/${journalId}/reprocess`)).status).toBe(409);
  });

  test("a dry run of a rule's rejections counts as the real run does, which keeps their order", async () => {
    const own = await gateway(oneChannel(), await locate());
    const [retried, mended, resent] = [miscoded('retried'), miscoded('mended'), miscoded('resent')];
    const twice = message({ focus: [numbered('twice', { gender: 'F', birthDate: 'x' })] });
    const other = message({ focus: [numbered('other', { birthDate: 'x' })] });
    for (const body of [
      miscoded('a'),
      retried,
      retried,
      mended,
      corrected(mended),
      resent,
      twice,
      other,
      miscoded('passed'),
      about('passed'),
      miscoded('a'),
    ])
      await own.send(body);
    const { rule, element } = (await own.get('/api/rules')).json.counts.find(
      (count) => count.element === 'Patient.gender',
    );
    await reconfigure(own, waived());
    await own.send(resent);
    const live = await drain(own);

    const counts = {
      selected: 8,
      accepted: 4,
      overtaken: 1,
      duplicate: 2,
      corrected: 1,
      rejected: 1,
      refused: [],
      attention: [{ reason: 'rejected by primitive-format' }, { reason: 'overtaken' }],
      stopped: null,
    };
    expect((await own.post('/api/reprocess', { rule, element, dryRun: true })).json).toMatchObject(counts);
    expect(await drain(own)).toEqual([]);
    expect((await own.post('/api/reprocess', { rule, element })).json).toMatchObject(counts);
    const again = await drain(own);
    expect(numbersIn(again)).toEqual(['a', 'retried', 'passed', 'a']);
    const sequenceIn = (deliveries) => deliveries[numbersIn(deliveries).indexOf('passed')].headers['x-fhir-sequence'];
    expect(Number(sequenceIn(again))).toBeLessThan(Number(sequenceIn(live)));
    expect((await own.post('/api/reprocess', {})).json).toMatchObject({ selected: 9, accepted: 0, rejected: 2 });
    for (const selection of [
      { source: 'x' },
      { channel: 'x' },
      { event: 'x' },
      { rule, element: 'x' },
      { until: '2020-01-01' },
      { since: '2999-01-01' },
    ])
      expect((await own.post('/api/reprocess', selection)).json.selected).toBe(0);
  });

  test('a reprocessed delivery is overtaken by the later message, although it was queued after it', async () => {
    const own = await gateway(oneChannel(), await locate());
    for (const body of [miscoded('1'), about('1')]) await own.send(body);
    await reconfigure(own, waived());
    await own.post('/api/reprocess', {});
    const counts = [];
    for (const { id } of await drain(own))
      counts.push((await own.post('/api/replay', { id, state: 'delivered', dryRun: true })).json.overtaken);
    expect(counts).toEqual([0, 1]);
  });

  test('where ids may be used again, a correction is told from another message under the same id', async () => {
    const channel = { reusedIds: 'accept', routes: [{ event: '*', queue: 'q', category: 'notification' }] };
    const own = await gateway(oneChannel(channel), await locate());
    const sameIds = { header: { id: 'h' }, bundle: { id: 'b' } };
    const [mended, resent] = [miscoded('mended'), miscoded('resent')];
    for (const body of [mended, corrected(mended), miscoded('first', sameIds), about('second', sameIds), resent])
      await own.send(body);
    await reconfigure(own, waived(channel));
    await own.send({ ...resent, id: 'new' });
    await drain(own);
    expect((await own.post('/api/reprocess', {})).json).toMatchObject({ accepted: 1, corrected: 1, duplicate: 1 });
    expect(numbersIn(await drain(own))).toEqual(['first']);
  });

  test('skipOvertaken leaves a message that a later one has passed, and a message with no patient is passed by any', async () => {
    const own = await gateway(oneChannel(), await locate());
    const anonymous = edited(miscoded('x'), (copy) => delete resourceIn(copy, 'Patient').identifier);
    for (const body of [anonymous, miscoded('1'), miscoded('2'), about('1')]) await own.send(body);
    await drain(own);
    await reconfigure(own, waived());
    expect((await own.post('/api/reprocess', { skipOvertaken: true })).json).toMatchObject({
      accepted: 1,
      overtaken: 2,
      skipped: 2,
    });
    expect(numbersIn(await drain(own))).toEqual(['2']);
  });
});

test('of two rejected versions under one id, the later is the one that is delivered', async () => {
  const own = await gateway(oneChannel());
  const first = miscoded('wrong');
  for (const body of [first, edited(first, (copy) => (resourceIn(copy, 'Patient').identifier[0].value = 'right'))])
    await own.send(body);
  await reconfigure(own, waived());
  expect((await own.post('/api/reprocess', {})).json).toMatchObject({ accepted: 1, corrected: 1 });
  expect(numbersIn(await drain(own))).toEqual(['right']);
});

test('a body that was cut short or has expired is refused with that cause', async () => {
  const own = await gateway(oneChannel({}, { retention: { rejectedBytes: 2 ** 20 } }));
  await own.send(
    message({
      focus: [numbered('1', { gender: 'F', photo: [{ contentType: 'image/png', data: 'A'.repeat(2 ** 20) }] })],
    }),
  );
  await reconfigure(own, waived());
  expect(await reprocessLatest(own)).toMatchObject({ status: 410, text: expect.stringContaining('cut short') });
  expect((await own.post('/api/reprocess', {})).json.refused).toMatchObject([{ cause: 'cut-short', count: 1 }]);
  await reconfigure(own, waived({}, { retention: { bodyDays: 0 } }));
  await eventually(async () => !(await own.latest()).hasBody, 20_000);
  expect(await reprocessLatest(own)).toMatchObject({ status: 410, text: expect.stringContaining('expired') });
});

test("a message is reprocessed as its client, with that client's rights of today", async () => {
  const clientsWith = (events) => ({
    clients: [
      { name: 'ward', keys: [hashOfKey('ward')], send: { channels: '*', events, sources: '*' } },
      { name: 'desk', keys: [hashOfKey('desk')], operate: true },
    ],
  });
  const own = await gateway(oneChannel({}, clientsWith('*')));
  const desk = own.as('desk');
  await own.as('ward').send(miscoded('1'));
  await reconfigure(own, waived({}, clientsWith('OTHER')));
  expect(await reprocessLatest(desk)).toMatchObject({
    status: 409,
    text: expect.stringContaining('may no longer send'),
  });
  await reconfigure(own, waived({ name: 'renamed' }, clientsWith('*')));
  expect(await reprocessLatest(desk)).toMatchObject({
    status: 409,
    text: expect.stringContaining('no longer in the configuration'),
  });
  await reconfigure(own, waived({}, clientsWith('*')));
  await desk.post('/api/reprocess', {});
  const { client, reprocessOf } = await desk.latest();
  expect(client).toBe('ward');
  const [{ resource }] = (await desk.get(`/api/audit?action=reprocess&message=${reprocessOf}`)).json.entry;
  expect([resource.agent[0].name, resource.entity[0].what.identifier.value]).toEqual(['desk', 'messages?']);
});

test('a full backlog ends a run, and the next run goes on in order', async () => {
  const own = await gateway(oneChannel());
  const sent = ['1', '2', '3'].map((number) => miscoded(number));
  for (const body of sent) await own.send(body);
  await reconfigure(own, waived({}, { limits: { maxBacklog: 2 } }));
  expect((await own.post('/api/reprocess', {})).json).toMatchObject({
    accepted: 2,
    stopped: expect.stringContaining('full'),
  });
  await reconfigure(own, waived());
  expect((await own.post('/api/reprocess', {})).json).toMatchObject({ accepted: 1, duplicate: 2, stopped: null });
  expect((await drain(own)).map(({ headers }) => headers['x-fhir-message-id'])).toEqual(
    sent.map((body) => headerOf(body).id),
  );
});
