import { randomBytes } from 'node:crypto';
import { JOURNAL_FORMAT, migrate } from '../../src/journal/migrations.js';
import { store, write } from '../support/journal.js';
import { withEachJournal } from './each-journal.js';

withEachJournal((open, locate) => {
  test('what is stored is there, whole, after the journal is opened again', async () => {
    const location = await locate();
    const first = await open(location);
    const { message, blobs, deliveries } = await store(first.journal);
    await first.close();
    const { journal } = await open(location);
    expect(await journal.messages.get(message.id)).toEqual(message);
    expect(await journal.deliveries.pending('q', 10)).toMatchObject([
      { ...deliveries[0], body: blobs.get('message'), event: 'E' },
    ]);
  });

  test('a commit that fails stores nothing of its message', async () => {
    const { journal } = await open();
    const broken = write();
    broken.deliveries.push(broken.deliveries[0]);
    await expect(store(journal, broken)).rejects.toBeDefined();
    expect([
      await journal.messages.get(broken.message.id),
      await journal.deliveries.pending('q', 10),
      await journal.isUp(),
    ]).toEqual([undefined, [], true]);
  });

  test('with a key, parts are encrypted; a key can be rotated out; a missing or wrong one stops the start', async () => {
    const location = await locate();
    const [old, fresh] = ['old', 'new'].map((id) => ({ id, key: randomBytes(32) }));
    const first = await open(location, [old]);
    const { message, blobs } = await store(first.journal);
    expect(
      (await first.database.query('SELECT stored FROM parts')).some(({ stored }) => stored.includes('SECRET')),
    ).toBe(false);
    await first.close();
    await expect(open(location, [fresh])).rejects.toThrow('key old, which is not configured');
    await expect(open(location, [{ ...fresh, id: 'old' }])).rejects.toThrow('does not open');
    const both = await open(location, [fresh, old]);
    expect(await both.journal.retention.rekey()).toBe(2);
    await both.close();
    expect(await (await open(location, [fresh])).journal.messages.blob(message.id, 'message')).toEqual(
      blobs.get('message'),
    );
  });

  test('a later migration keeps the data, one that fails changes nothing, and a newer format is refused', async () => {
    const location = await locate();
    const { journal, database, close } = await open(location);
    const { message } = await store(journal);
    const after = (sql) => [...Array(JOURNAL_FORMAT).fill(() => ''), () => sql];
    await expect(migrate(database, after('ALTER TABLE messages ADD COLUMN later TEXT; NOT SQL'))).rejects.toBeDefined();
    await migrate(database, after('ALTER TABLE messages ADD COLUMN later TEXT'));
    expect(await journal.messages.get(message.id)).toEqual({ ...message, later: null });
    await close();
    await expect(open(location)).rejects.toThrow(`has format ${JOURNAL_FORMAT + 1}, newer than`);
  });
});
