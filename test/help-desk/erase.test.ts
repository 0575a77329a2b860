import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import fc from 'fast-check';
import { SqliteConnection } from '../../src/journal/drivers/sqlite/connection.js';
import { Rejections } from '../../src/journal/help-desk/rejections.js';
import { openJournal } from '../../src/journal/open-journal.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { eventually, gateway, oneChannel } from '../support/gateway.js';
import { about, drain, idsFor, miscoded, reconfigure } from '../support/help-desk.js';
import { filesIn, traceFinder } from '../support/journal-files.js';
import { store, write } from '../support/journal.js';
import { example, headerOf, issuesIn } from '../support/messages.js';
import { amqpUrl, listen, newQueue, withBroker, withEachDatabase } from '../support/services.js';

const erase = ({ post }, ids, more) => post('/api/erase', { ids, reason: 'Request 41', ...more });

/** Gives a test of whether the files still hold any of the blobs that are stored now. */
function watchBlobsIn(folder) {
  const hasTrace = traceFinder(folder);
  const holdsAny = () => hasTrace(filesIn(folder));
  expect(holdsAny()).toBe(true);
  return holdsAny;
}

withEachDatabase((locate) => {
  test('an erased message keeps its ids and its audit trail, and a resend is answered and not delivered', async () => {
    const own = await gateway(
      oneChannel({ routes: [{ event: '*', queue: 'q', reply: 'consumer' }], replyWaitSeconds: 0 }),
      await locate(),
    );
    const merge = about(['700123', '700999']);
    for (const body of [merge, miscoded('700123'), about('700999')]) await own.send(body);
    const ids = await idsFor(own, '700123');
    expect((await erase(own, ids)).status).toBe(409);
    for (const { id, body } of await own.receive()) await own.post(`/api/deliveries/${id}/reply`, body);

    expect((await erase(own, ids, { dryRun: true })).json).toMatchObject({
      erased: 2,
      messages: [
        { outcome: 'rejected', obstacle: null },
        {
          patients: [
            { identifiers: ['urn:example:patients|700123'] },
            { identifiers: ['urn:example:patients|700999'] },
            { identifiers: ['urn:example:patients|700123'], isInReply: true },
          ],
          patientCount: 2,
          resources: { MessageHeader: 1, Patient: 2 },
        },
      ],
    });
    expect(await idsFor(own, '700123')).toEqual(ids);
    expect((await erase(own, ids)).json.erased).toBe(2);
    expect([await idsFor(own, '700123'), await idsFor(own, '700999')]).toEqual([[], [expect.any(String)]]);
    for (const id of ids) {
      expect((await own.get(`/api/messages/${id}`)).json).toMatchObject({
        hasBody: false,
        erasedAt: expect.any(String),
        issues: [],
        response: null,
      });
      expect(await own.get(`/api/messages/${id}/body`)).toMatchObject({
        status: 410,
        text: expect.stringContaining('erased'),
      });
    }
    const { status, json, text } = await own.send(merge);
    expect([status, headerOf(json).response]).toMatchObject([200, { identifier: headerOf(merge).id, code: 'ok' }]);
    expect(text).not.toContain('700123');
    expect((await own.post(`/api/messages/${ids[1]}/replay`)).json.replayed).toBe(0);
    expect((await own.post(`/api/messages/${ids[0]}/reprocess`)).status).toBe(410);
    expect([await own.receive(), await idsFor(own, '700123')]).toEqual([[], []]);
    expect((await erase(own, ids)).json.erased).toBe(0);
    const [{ resource }] = (await own.get(`/api/audit?action=erase&message=${ids[0]}`)).json.entry;
    expect(resource).toMatchObject({ action: 'D', purposeOfEvent: [{ text: 'Request 41' }] });
  });

  test('what is undelivered must be discarded first, and then nothing else is erased either', async () => {
    const own = await gateway(oneChannel(), await locate());
    for (const body of [about('1'), about('1'), miscoded('1')]) await own.send(body);
    const [dead] = await own.receive('q', 'max=1');
    await own.post(`/api/deliveries/${dead.id}/nack`, { requeue: false });
    const ids = await idsFor(own, '1');
    const refused = await erase(own, ids);
    expect([refused.status, issuesIn(refused.json).length, await idsFor(own, '1')]).toEqual([409, 2, ids]);
    const [, pending] = /discard --delivery (\S+) --state pending/.exec(refused.text);
    expect((await own.post('/api/discard', { state: 'pending', queue: 'q', reason: 'x' })).status).toBe(400);
    await own.post('/api/discard', { id: pending, state: 'pending', reason: 'x' });
    await own.post('/api/discard', { id: dead.id, reason: 'x' });
    expect((await erase(own, ids)).json.erased).toBe(3);
    expect(await own.receive()).toEqual([]);
  });

  test('a copy that a reprocess has made is named, and a resend stands for its original', async () => {
    const own = await gateway(oneChannel(), await locate());
    const sent = miscoded('1');
    await own.send(sent);
    await reconfigure(own, oneChannel({ waive: [{ element: 'Patient.gender' }] }));
    await own.post('/api/reprocess', {});
    await drain(own);
    const [accepted, rejected] = await idsFor(own, '1');
    await own.send(sent);
    expect((await erase(own, [rejected], { dryRun: true })).json.copies).toEqual([accepted]);
    expect((await erase(own, [(await own.latest()).id])).json).toMatchObject({ erased: 1, copies: [rejected] });
    expect(await idsFor(own, '1')).toEqual([rejected]);
  });

  test('nothing is erased while its copy is undelivered, and by patient the copy goes too', async () => {
    const own = await gateway(oneChannel(), await locate());
    await own.send(miscoded('1'));
    const ids = await idsFor(own, '1');
    await reconfigure(own, oneChannel({ waive: [{ element: 'Patient.gender' }] }));
    await own.post('/api/reprocess', {});
    expect(await erase(own, ids)).toMatchObject({ status: 409, text: expect.stringContaining('has copied it') });
    await drain(own);
    expect((await erase(own, ids, { patient: '1' })).json).toMatchObject({ erased: 2, copies: [] });
  });

  test('a reprocess that has read a message makes no copy once the message is erased', async () => {
    const own = await gateway(oneChannel(), await locate());
    await own.send(miscoded('1'));
    await reconfigure(own, oneChannel({ waive: [{ element: 'Patient.gender' }] }));
    const ids = await idsFor(own, '1');
    // This is the last thing that a reprocess asks before it stores the copy.
    const asking = jest.spyOn(Rejections.prototype, 'isReprocessed').mockImplementationOnce(async () => {
      await erase(own, ids);
      return false;
    });
    afterTest(() => asking.mockRestore());
    const { status, text } = await own.post(`/api/messages/${ids[0]}/reprocess`);
    expect([status, text, await idsFor(own, '1')]).toEqual([410, expect.stringContaining('erased'), []]);
  });

  describe('in the journal, when an erasure races', () => {
    async function opened() {
      const { DATA_DIR: dataDir, DATABASE_URL: databaseUrl } = await locate();
      const journal = await openJournal({ dataDir, databaseUrl }, []);
      afterTest(() => journal.close());
      return { journal, eraseNow: (id) => journal.erasure.erase([id], (response) => response) };
    }

    test('a reprocess, either the copy stops the erasure or the erasure stops the copy', async () => {
      const { journal, eraseNow } = await opened();
      const copy = async (id) => {
        const own = write({ reprocessOf: id, queues: [] });
        const decide = ({ isOriginalGone }) => (isOriginalGone ? {} : { write: own });
        return (await journal.intake.record(own.message, 10, decide, id)).write !== undefined;
      };
      const rejected = async () => (await store(journal, write({ outcome: 'rejected', queues: [] }))).message.id;
      const [first, second] = [await rejected(), await rejected()];
      expect([await eraseNow(first), await copy(first)]).toEqual([1, false]);
      expect([await copy(second), await eraseNow(second)]).toEqual([
        true,
        new Map([[second, [expect.objectContaining({ kind: 'new-copy' })]]]),
      ]);
      for (let round = 0; round < 10; round++) {
        const id = await rejected();
        const [isCopied, erased] = await Promise.all([copy(id), eraseNow(id)]);
        expect(isCopied).toBe(erased !== 1);
      }
    });

    test('a late reply, the reply is neither stored nor indexed', async () => {
      const { journal, eraseNow } = await opened();
      const { id } = (await store(journal, write({ isStandIn: 1, queues: [] }))).message;
      await eraseNow(id);
      const indexEntries = journal.patientKeys.entriesOf([{ value: '1' }], { isOfReply: true });
      const reply = { code: 'ok', response: Buffer.from('late'), isStandIn: false, isWanted: true, indexEntries };
      await journal.responses.indexRefused(id, indexEntries);
      expect([await journal.responses.settle(id, reply), await journal.patientKeys.kindsOf('1')]).toEqual([false, []]);
    });
  });
});

test('erasing needs a reason and ids that exist', async () => {
  const own = await gateway(oneChannel());
  await own.send(miscoded('1'));
  const ids = await idsFor(own, '1');
  const answers = [await erase(own, ids, { reason: ' ' }), await erase(own, []), await erase(own, [...ids, 'x'])];
  expect([answers.map(({ status }) => status), await idsFor(own, '1')]).toEqual([[400, 400, 404], ids]);
});

test("what is left of a response still meets the channel's profiles", async () => {
  const own = await gateway();
  const sent = example('patient-admin/patient-new');
  const before = (await own.send(sent)).json;
  await drain(own, 'patient.new');
  await erase(own, [(await own.latest()).id]);
  const after = (await own.send(sent)).json;
  const errorsOf = async (response) => issuesIn((await own.post('/$validate', response)).json);
  expect([after.id, await errorsOf(after)]).toEqual([before.id, await errorsOf(before)]);
});

// The sizes and the order are fixed, as the layout of SQLite's pages follows from them.
test("an erased message's bytes are in none of SQLite's files, whatever was stored and erased around them", async () => {
  const dataDir = temporaryFolder();
  const journal = await openJournal({ dataDir }, []);
  afterTest(() => journal.close());
  const noise = (label, outputLength) => createHash('shake256', { outputLength }).update(label).digest();
  const size = fc.oneof(fc.nat(300), fc.nat(300), fc.nat(2500));
  const sizes = fc.sample(fc.array(size, { minLength: 8, maxLength: 8 }), { seed: 1, numRuns: 300, unbiased: true });
  const writes = sizes.map((own, at) => ({
    ...write({ queues: [] }),
    blobs: new Map(own.map((bytes, part) => [`focus-${part}`, noise(`${at} ${part}`, 60 + bytes)])),
  }));
  await Promise.all(writes.map((own) => store(journal, own)));
  const hasTrace = traceFinder(dataDir);
  const ids = writes.map(({ message }) => message.id);
  const [order] = fc.sample(fc.shuffledSubarray(ids, { minLength: 280, maxLength: 299 }), { seed: 1, numRuns: 1 });
  const left = [];
  for (const id of order) {
    await journal.erasure.erase([id], () => Buffer.from('emptied'));
    await journal.erasure.wipe();
    if (hasTrace(filesIn(dataDir), [id])) left.push(id);
  }
  expect(left).toEqual([]);
  expect(hasTrace(filesIn(dataDir), [ids.find((id) => !order.includes(id))])).toBe(true);
}, 180_000);

test("while a reader keeps SQLite's files from being wiped, the operator is told to ask again", async () => {
  const folder = temporaryFolder();
  const own = await gateway(oneChannel(), { DATA_DIR: folder });
  await own.send(miscoded('MARKER'));
  const ids = await idsFor(own, 'MARKER');
  const holdsAny = watchBlobsIn(folder);
  const reader = new SqliteConnection(join(folder, 'journal.db'), { readonly: true });
  reader.exec('BEGIN; SELECT * FROM messages');
  expect(await erase(own, ids)).toMatchObject({ status: 503, text: expect.stringContaining('erase these ids again') });
  reader.close();
  expect([(await erase(own, ids)).status, holdsAny()]).toEqual([200, false]);
});

withBroker('over RabbitMQ', () => {
  test('a dead letter that comes back after its message was erased does not restore it', async () => {
    const [queue, folder] = [await newQueue(amqpUrl), temporaryFolder()];
    const own = await gateway(oneChannel({ routes: [{ event: '*', queue }] }), { AMQP_URL: amqpUrl, DATA_DIR: folder });
    await own.send(about('MARKER'));
    const stateOf = async () => (await own.latest()).deliveries[0].state;
    await eventually(async () => (await stateOf()) === 'delivered');
    const holdsAny = watchBlobsIn(folder);
    expect((await erase(own, await idsFor(own, 'MARKER'))).json).toMatchObject({ erased: 1, mayBeInBroker: 1 });
    await listen(amqpUrl, queue, (channel, delivery) => channel.reject(delivery, false));
    await eventually(async () => (await stateOf()) === 'discarded');
    expect([(await own.latest()).hasBody, holdsAny()]).toEqual([false, false]);
  });
});
