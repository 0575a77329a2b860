import { Overtaking } from '../../../src/journal/help-desk/overtaken.js';
import { openDatabase, openJournal } from '../../../src/journal/open-journal.js';
import { afterTest, temporaryFolder } from '../../support/cleanup.js';
import { entriesOf, store, write } from '../../support/journal.js';

test("a replay reads a busy patient's later deliveries once, and not for each batch", async () => {
  const location = { dataDir: temporaryFolder() };
  const journal = await openJournal(location, []);
  const writes = Array.from({ length: 9 }, () => ({ ...write({ patientKeys: 'a' }), indexEntries: entriesOf(['a']) }));
  for (const own of writes) await store(journal, own);
  await journal.deliveries.acknowledge(writes[4].deliveries[0].id);
  const open = await journal.queues.list({ state: 'pending' }, 10);
  await journal.close();
  const database = await openDatabase(location);
  afterTest(() => database.close());
  const asked = [];
  const overtaking = new Overtaking({ query: (text, values) => (asked.push(text), database.query(text, values)) });
  const sizes = [];
  for (const at of [0, 3, 6]) sizes.push((await overtaking.among(open.slice(at, at + 3))).size);
  expect([sizes, asked.filter((text) => text.includes('deliveries later')).length]).toEqual([[3, 1, 0], 1]);
});
