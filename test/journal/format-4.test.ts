import { sendingTo } from '../support/destinations.js';
import { receiver } from '../support/gateway.js';
import { FORMAT_1_KEYS, restoreFormat } from '../support/journal.js';
import { withEachDatabase } from '../support/services.js';
import { openJournal } from '../../src/journal/open-journal.js';

withEachDatabase((locate) => {
  test('a journal of format 4 keeps its tries, takes alerts, and its tracked queue can become a webhook', async () => {
    const [environment, hook] = [await locate(), await receiver()];
    const location = { dataDir: environment.DATA_DIR, databaseUrl: environment.DATABASE_URL };
    await restoreFormat(4, location);
    const top = { encryptionKeys: FORMAT_1_KEYS, retention: { bodyDays: 10_000, duplicateDays: 10_000 } };
    const { api, drained, deliveryOf } = await sendingTo('webhook', { url: hook.url }, { top, environment });
    await drained();
    const names = hook.requests.map(({ body }) => JSON.parse(body).name[0].text);
    expect([names.length, names.filter((name) => name !== 'leased')]).toEqual([3, ['failed', 'behind-failed']]);
    expect((await deliveryOf('failed')).tries).toMatchObject([
      { outcome: 'retry', reason: 'Locked' },
      { outcome: 'done' },
    ]);
    expect(await deliveryOf('dead')).toMatchObject({ state: 'dead', detail: 'No such ward' });
    await api.stop();
    const keys = FORMAT_1_KEYS.map(({ id, key }) => ({ id, key: Buffer.from(key, 'base64') }));
    const journal = await openJournal(location, keys, { onFault() {}, onWarning() {} });
    expect(await journal.alerts.list().finally(() => journal.close())).toEqual([]);
  });
});
