import { openDatabase } from '../../src/journal/open-journal.js';
import { command, configFile, gateway, oneChannel } from '../support/gateway.js';
import { FORMAT_1_KEYS, restoreFormat } from '../support/journal.js';
import { message } from '../support/messages.js';
import { withEachDatabase } from '../support/services.js';

const retention = { bodyDays: 10_000, duplicateDays: 10_000 };
const configWith = (encryptionKeys) =>
  oneChannel({ routes: [{ event: '*', queue: 'q', payload: 'message' }] }, { retention, encryptionKeys });

withEachDatabase((locate) => {
  async function restored() {
    const environment = await locate();
    const location = { dataDir: environment.DATA_DIR, databaseUrl: environment.DATABASE_URL };
    await restoreFormat(6, location);
    const query = async (sql) => {
      const database = await openDatabase(location);
      return database.query(sql).finally(() => database.close());
    };
    return { environment, query };
  }

  async function expectWhole({ send, receive, get }) {
    const added = message();
    await send(added);
    const bodies = (await receive()).map(({ body }) => body);
    expect(bodies.map((body) => JSON.parse(body).id)).toEqual(['bundle-1', 'bundle-2', added.id]);
    for (const [at, body] of bodies.slice(0, 2).entries())
      expect((await send(JSON.parse(body))).json.entry[0].resource.response.identifier).toBe(`header-${at + 1}`);
    const [rejected] = (await get('/api/messages?outcome=rejected')).json.messages;
    expect((await get(`/api/messages/${rejected.id}`)).json.issues[0].message).toContain('soon');
  }

  test('the uncompressed rows of format 6 are read beside new ones, and stay as they are', async () => {
    const { environment, query } = await restored();
    const before = await query(`SELECT message_id, name, content AS stored FROM parts ORDER BY 1, 2`);
    const own = await gateway(configWith(FORMAT_1_KEYS), environment);
    await expectWhole(own);
    await own.stop();
    expect(await query('SELECT message_id, name, stored FROM parts WHERE compression IS NULL ORDER BY 1, 2')).toEqual(
      before,
    );
    // This is how an earlier gateway writes a body. If it has been left running, it must fail.
    const insert = query(`INSERT INTO parts (message_id, name, content) VALUES ('a', 'b', 'c')`);
    await expect(insert).rejects.toMatchObject({ message: expect.stringContaining('content') });
  });

  test('a new key compresses the rows of format 6', async () => {
    const { environment, query } = await restored();
    const fresh = { id: 'new', key: Buffer.alloc(32, 'n').toString('base64') };
    const file = configFile(configWith([fresh, ...FORMAT_1_KEYS]));
    expect(await command(['journal', 'rekey', '--config', file], environment)).toMatchObject({ code: 0 });
    expect(await query(`SELECT DISTINCT compression FROM parts WHERE name = 'message'`)).toEqual([
      { compression: 'br' },
    ]);
    await expectWhole(await gateway(configWith([fresh]), environment));
  });
});
