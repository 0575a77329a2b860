import { openJournal } from '../../../src/journal/open-journal.js';
import { eventually, gateway, oneChannel } from '../../support/gateway.js';
import { drain, idsFor, search } from '../../support/help-desk.js';
import { FORMAT_1_KEYS, restoreFormat } from '../../support/journal.js';
import { withEachDatabase } from '../../support/services.js';

const top = { encryptionKeys: FORMAT_1_KEYS, retention: { bodyDays: 10_000, auditDays: 10_000 } };
const indexed = (own) => eventually(async () => (await own.get('/api/status')).json.indexing === null);

withEachDatabase((locate) => {
  async function restored(format) {
    const environment = await locate();
    const location = { dataDir: environment.DATA_DIR, databaseUrl: environment.DATABASE_URL };
    await restoreFormat(format, location);
    return { environment, location };
  }

  test('the messages of format 1 are found by patient, also after their channel was renamed', async () => {
    const own = await gateway(oneChannel({ name: 'renamed' }, top), (await restored(1)).environment);
    await indexed(own);
    for (const patient of ['dead', 'pending', 'awaiting'])
      expect((await search(own, { patient })).messages).toMatchObject([{ messageId: patient }]);
  });

  test('in a journal of format 2, a rejected message is found and reprocessed, and an earlier read is audited', async () => {
    const own = await gateway(oneChannel({}, top), (await restored(2)).environment);
    await indexed(own);
    const { entry } = (await own.post('/api/audit/search', { patient: '700123' })).json;
    expect(entry.map(({ resource }) => resource.subtype[0].code)).toEqual(['read']);
    expect(await idsFor(own, '700123')).toHaveLength(2);
    expect((await own.post('/api/reprocess', {})).json).toMatchObject({ accepted: 1, overtaken: 1 });
    const [later, earlier] = (await drain(own)).map(({ headers }) => headers);
    expect([later['x-fhir-message-id'], earlier['x-fhir-message-id']]).toEqual(['accepted', 'unrouted']);
    expect(later['x-fhir-patient-keys']).toBe(earlier['x-fhir-patient-keys']);
    expect(Number(earlier['x-fhir-sequence'])).toBeLessThan(Number(later['x-fhir-sequence']));
  });

  test('indexing shows its progress, and gives no keys to a message that was erased meanwhile', async () => {
    const keys = FORMAT_1_KEYS.map(({ id, key }) => ({ id, key: Buffer.from(key, 'base64') }));
    const journal = await openJournal((await restored(2)).location, keys);
    const keysOf = async ({ id, outcome }) => (
      await journal.erasure.erase([id], (response) => response),
      journal.patientKeys.entriesOf([{ value: outcome }])
    );
    const seen = [await journal.patientIndexing.progress()];
    while (await journal.patientIndexing.step(keysOf)) seen.push(await journal.patientIndexing.progress());
    seen.push(await journal.patientIndexing.progress(), await journal.patientKeys.kindsOf('rejected'));
    await journal.close();
    expect(seen).toEqual([{ done: 0, total: 2 }, { done: 2, total: 2 }, null, []]);
  });
});
