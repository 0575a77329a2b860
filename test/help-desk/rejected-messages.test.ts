import { gateway, oneChannel } from '../support/gateway.js';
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
