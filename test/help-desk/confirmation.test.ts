import { Counted } from '../../src/journal/help-desk/dry-runs.js';
import { openJournal } from '../../src/journal/open-journal.js';
import { afterTest } from '../support/cleanup.js';
import { command, gateway, oneChannel } from '../support/gateway.js';
import { about, drain, idsFor, miscoded, reconfigure } from '../support/help-desk.js';
import { KEEP } from '../support/retention.js';
import { withEachDatabase } from '../support/services.js';

const WAIVED = { waive: [{ rule: 'binding-required' }] };

async function die({ send, receive, post }, numbers = '') {
  for (const number of numbers) await send(about(number));
  const letters = await receive();
  for (const { id } of letters) await post(`/api/deliveries/${id}/nack`, { requeue: false });
  return letters.map(({ id }) => id);
}

/** Makes the dry run, and gives the function that makes the real call with its preview. */
async function asked({ post }, path, options = {}) {
  const { preview } = (await post(path, { ...options, dryRun: true })).json;
  return async (more, caller = { post }) => (await caller.post(path, { ...options, ...more, preview })).json;
}

withEachDatabase((locate) => {
  test('a discard takes only what its dry run counted, also after a restart', async () => {
    const environment = await locate();
    const first = await gateway(oneChannel(), environment);
    await die(first, '123');
    const confirm = await asked(first, '/api/discard', { queue: 'q', reason: 'Test' });
    const later = await die(first, '4567890');
    await first.stop();
    const second = await gateway(oneChannel(), environment);
    expect(await confirm({}, second)).toEqual({ discarded: 3, uncounted: 7, dryRun: false, queues: { q: 3 } });
    expect((await second.get('/api/deliveries')).json.deliveries.map(({ id }) => id)).toEqual(later);
  });

  test('a replay skips what was overtaken since, takes what was confirmed as overtaken, and happens once', async () => {
    const own = await gateway(oneChannel(), await locate());
    const [known, , free] = await die(own, '123');
    await own.send(about('1'));
    await drain(own);
    const confirm = await asked(own, '/api/replay');
    await own.send(about('2'));
    await drain(own);
    expect(await confirm()).toMatchObject({ replayed: 2, overtaken: 2, skipped: 1, uncounted: 0 });
    expect(await die(own)).toEqual([known, free]);
    expect(await confirm()).toMatchObject({ replayed: 0, skipped: 1, uncounted: 2 });
  });

  test('a reprocess takes none that the dry run found broken, sent elsewhere or did not see', async () => {
    const own = await gateway(oneChannel(), await locate());
    await own.send(miscoded('1'));
    const path = `/api/messages/${(await own.latest()).id}/reprocess`;
    const [whileBroken, oneWhileBroken] = [await asked(own, '/api/reprocess'), await asked(own, path)];
    await own.send(miscoded('2'));
    await reconfigure(own, oneChannel(WAIVED));
    expect(await whileBroken()).toMatchObject({ accepted: 0, uncounted: 2 });
    expect(await oneWhileBroken()).toMatchObject({ outcome: 'skipped', uncounted: 1 });

    const confirm = await asked(own, '/api/reprocess');
    await reconfigure(own, oneChannel({ ...WAIVED, routes: [{ event: '*', queue: 'elsewhere' }] }));
    expect(await confirm()).toMatchObject({ accepted: 0, uncounted: 2 });
    await reconfigure(own, oneChannel(WAIVED));
    await own.send(about('1'));
    expect(await confirm()).toMatchObject({ accepted: 1, skipped: 1, uncounted: 0 });
  });

  test('an erasure by patient leaves the message that came after its dry run', async () => {
    const own = await gateway(oneChannel(), await locate());
    await own.send(miscoded('7'));
    const confirm = await asked(own, '/api/erase', { patient: '7', reason: 'Test' });
    await own.send(miscoded('7'));
    const [later] = await idsFor(own, '7');
    expect(await confirm()).toMatchObject({ erased: 1, uncounted: 1 });
    expect(await idsFor(own, '7')).toEqual([later]);
  });

  test('dry runs are kept for a day', async () => {
    const { DATA_DIR: dataDir, DATABASE_URL: databaseUrl } = await locate();
    const journal = await openJournal({ dataDir, databaseUrl }, []);
    afterTest(() => journal.close());
    const preview = await journal.dryRuns.keep('replay', new Counted([['a', '0', true]]));
    const after = async (hours) => {
      await journal.retention.sweep(KEEP, new AbortController().signal, Date.now() + hours * 3_600_000);
      return (await journal.dryRuns.read('replay', preview))?.items;
    };
    expect([await after(23), await after(25)]).toEqual([[['a', '0', true]], undefined]);
  });
});

test('an unknown preview, or that of another action, does nothing', async () => {
  const own = await gateway(oneChannel());
  await die(own, '1');
  const ofReplay = (await own.post('/api/replay', { dryRun: true })).json.preview;
  const statusWith = async (preview) => (await own.post('/api/discard', { reason: 'Test', preview })).status;
  expect([await statusWith(ofReplay), await statusWith('unknown'), await statusWith('')]).toEqual([409, 409, 400]);
  expect((await own.queue()).dead).toBe(1);
});

test('a dead letter that an act on a whole queue has touched is in the audit trail, however many there were', async () => {
  const own = await gateway(oneChannel());
  await Promise.all(Array.from({ length: 101 }, (_, at) => own.send(about(`n${at}`))));
  await own.send(about('last'));
  await Promise.all([die(own), die(own)]);
  await own.post('/api/discard', { reason: 'Test' });
  const entitiesFor = async (terms) =>
    (await own.post('/api/audit/search', { action: 'discard', ...terms })).json.entry[0].resource.entity;
  const [all, ofPatient] = [await entitiesFor({}), await entitiesFor({ patient: 'last' })];
  expect([all.length, all[0].detail]).toEqual([101, [{ type: 'messages', valueString: '102' }]]);
  expect(ofPatient[1].what.identifier.value).toBe(`message/${(await idsFor(own, 'last'))[0]}`);
});

test('each command prints its preview, and is held to it', async () => {
  const own = await gateway(oneChannel());
  const run = async (...args) => (await command(args, { GATEWAY_URL: own.url })).output;
  const confirmed = async (args, meanwhile) => {
    const [, preview] = /--preview (\S+)/.exec(await run(...args, '--dry-run'));
    await meanwhile();
    return run(...args, '--preview', preview);
  };
  const LEFT = 'Left out 1 that came';
  await die(own, '1');
  expect(await confirmed(['discard', '--all', '--reason', 'Test'], () => die(own, '2'))).toContain(LEFT);
  expect(await confirmed(['replay'], () => die(own, '3'))).toContain(LEFT);
  await own.send(miscoded('7'));
  const another = () => own.send(miscoded('7'));
  expect(await confirmed(['erase', '--patient', '7', '--reason', 'Test'], another)).toMatch(
    /Erased 1 message[^]*Left out 1/,
  );
  await reconfigure(own, oneChannel(WAIVED));
  expect(await confirmed(['reprocess'], () => own.send({}))).toMatch(/Accepted 1 of[^]*Left out 1/);
});
