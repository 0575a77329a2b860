import { temporaryFolder } from '../support/cleanup.js';
import { eventually, gateway, oneChannel } from '../support/gateway.js';
import { miscoded, reconfigure } from '../support/help-desk.js';
import { edited } from '../support/messages.js';
import { withEachDatabase } from '../support/services.js';

const mended = (bundle) => edited(bundle, ({ entry }) => (entry[1].resource.gender = 'female'));

withEachDatabase((locate) => {
  test.each([
    ['reject', 'corrected', 3, 1],
    ['accept', undefined, 2, 2],
  ])(
    'with reusedIds: %s, each rejected message shows what took its place',
    async (reusedIds, corrected, acceptedSince, reprocessable) => {
      const own = await gateway(oneChannel({ reusedIds }), await locate());
      const [bundles, ids] = [[...'12345'].map((number) => miscoded(number)), []];
      for (const bundle of bundles) {
        await own.send(bundle);
        ids.push((await own.latest()).id);
      }
      await reconfigure(own, oneChannel({ reusedIds, waive: [{ rule: 'binding-required' }] }));
      await own.post(`/api/messages/${ids[0]}/reprocess`, {});
      await own.send(bundles[1]);
      await own.send(mended(bundles[2]));
      await own.send(edited(bundles[3], ({ entry }) => (entry[0].resource.source.endpoint = 'DEV/LAB')));
      await own.post('/api/erase', { ids: [ids[4]], reason: 'Test' });

      const { messages } = (await own.post('/api/messages/search', { outcome: 'rejected' })).json;
      expect(messages.toReversed().map(({ successor }) => successor?.kind)).toEqual([
        'reprocessed',
        'resent',
        corrected,
        undefined,
        undefined,
      ]);
      const refused = (await own.get('/api/rules')).json.counts.filter(({ effect }) => effect === 'refused');
      expect(refused).toMatchObject([{ messages: 5, acceptedSince, reprocessable }]);
    },
  );
});

test('a reprocess still counts when retention has removed the rejected message', async () => {
  const environment = { DATA_DIR: temporaryFolder() };
  const waived = { waive: [{ rule: 'binding-required' }] };
  const before = await gateway(oneChannel(), environment);
  await before.send(miscoded('1'));
  await reconfigure(before, oneChannel(waived));
  await before.post('/api/reprocess', {});
  await before.stop();
  const { get } = await gateway(oneChannel(waived, { retention: { rejectedCount: 0 } }), environment);
  await eventually(async () => (await get('/api/messages?outcome=rejected')).json.messages.length === 0);
  expect((await get('/api/rules')).json.counts).toContainEqual(
    expect.objectContaining({ effect: 'refused', messages: 1, acceptedSince: 1 }),
  );
});

test('on a channel that only warns, a rule selects the rejected messages that have its error', async () => {
  const { send, post } = await gateway(oneChannel({ validation: 'warn', routes: [{ event: 'OTHER', queue: 'q' }] }));
  await send(miscoded('1'));
  expect((await post('/api/reprocess', { rule: 'binding-required', dryRun: true })).json.selected).toBe(1);
});
