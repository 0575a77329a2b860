import { randomBytes } from 'node:crypto';
import { Journal } from '../../src/journal/journal.js';
import { openDatabase } from '../../src/journal/open-journal.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { store } from '../support/journal.js';

test('keys change in place, but none that data is or may be under can go', async () => {
  const [first, second] = ['first', 'second'].map((id) => ({ id, key: randomBytes(32) }));
  const database = await openDatabase({ dataDir: temporaryFolder() });
  const journal = await Journal.open(database, [first]);
  afterTest(() => journal.close());
  for (const keys of [[], [second], [{ ...first, key: second.key }]])
    await expect(journal.useKeys(keys)).rejects.toThrow('first is in use');
  await store(journal);
  await journal.useKeys([second, first]);
  await store(journal);
  expect(await database.query('SELECT DISTINCT key_id FROM parts ORDER BY key_id')).toEqual([
    { keyId: 'first' },
    { keyId: 'second' },
  ]);
  await expect(journal.useKeys([second])).rejects.toThrow('first, which is not configured');
  await journal.retention.rekey();
  await expect(journal.useKeys([second])).resolves.toBeUndefined();
});
