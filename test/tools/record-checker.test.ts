import type { Poison, Sent } from '../../tools/drill/checker.js';
import { patientAfter } from '../../tools/drill/patient-model.js';
import { checkRecords, type Handled, type Step } from '../../tools/drill/record-checker.js';
import { recordsFrom } from '../../tools/drill/records.js';

/** An accepted message that gives each of its patients its own id as their record. */
function message(id: string, patients: string[], poison?: Poison): Sent {
  const records = Object.fromEntries(patients.map((patient) => [patient, id]));
  return { id, isValid: true, patients: records, poison, sentAt: 0, responses: ['ok'], refusals: [] };
}

function begin(messageId: string, { pid = 1, attempt = 1, replay = 0 } = {}): Step {
  return { kind: 'begin', pid, call: messageId.charCodeAt(0), messageId, deliveryId: messageId, attempt, replay };
}

function end(messageId: string, { pid = 1, kind = 'done' as 'done' | 'failed' } = {}): Step {
  return { kind, pid, call: messageId.charCodeAt(0), messageId };
}

const handle = (id: string, options = {}) => [begin(id, options), end(id, options)];
const fail = (id: string, attempt: number) => handle(id, { attempt, kind: 'failed' });

function breaches(sent: Sent[], steps: Step[], rest: Partial<Handled> = {}) {
  const records = new Map([['ana', 'b']]);
  const found = checkRecords(sent, {
    steps,
    records,
    written: new Map(),
    everDead: new Set(),
    dead: new Set(),
    ...rest,
  });
  return Object.fromEntries(Object.entries(found).filter(([, ids]) => ids.length > 0));
}

const two = [message('a', ['ana']), message('b', ['ana'])];
const afterPoison = [message('a', ['ana'], 'throws'), message('b', ['ana'])];
const aIsDead = { everDead: new Set(['a']), dead: new Set(['a']) };

describe("the drill's checker of records", () => {
  it('finds deliveries in the wrong order, though the record is right', () => {
    expect(breaches(two, [...handle('a'), ...handle('b')])).toEqual({});
    expect(breaches(two, [...handle('b'), ...handle('a')])).toEqual({ begunOutOfOrder: ['b'] });
  });

  it("finds a delivery that overlaps a merge of its patient, and allows another patient's", () => {
    const sent = [message('a', ['rui', 'ana']), message('b', ['ana']), message('c', ['eva'])];
    const records = new Map(Object.entries({ rui: 'a', ana: 'b', eva: 'c' }));
    expect(breaches(sent, [begin('a'), ...handle('c'), ...handle('b'), end('a')], { records })).toEqual({
      begunOutOfOrder: ['b'],
      overlapped: ['b'],
    });
  });

  it('finds a stale record, a message that was never handled, and one that was never accepted', () => {
    expect(breaches(two, [...handle('a'), ...handle('x')], { records: new Map([['ana', 'a']]) })).toEqual({
      wrongRecord: ['ana'],
      unhandled: ['b'],
      handledButNotAccepted: ['x'],
    });
  });

  it('allows for a call that was killed, and for one that hung while its delivery was repeated', () => {
    const takenOver = [begin('a'), ...handle('a', { pid: 2 }), ...handle('b', { pid: 2 })];
    expect(breaches(two, takenOver)).toEqual({});
    expect(breaches(two, [...takenOver, end('a')])).toEqual({});
  });

  it('lets a delivery pass a poison message only after its last try', () => {
    expect(breaches(afterPoison, [...fail('a', 1), ...fail('a', 2), ...handle('b')], aIsDead)).toEqual({});
    expect(breaches(afterPoison, [...fail('a', 1), ...handle('b'), ...fail('a', 2)], aIsDead)).toEqual({
      begunOutOfOrder: ['b'],
    });
  });

  it('allows a stale copy of a poison message, and still finds a further try after it', () => {
    const withStaleCopy = [...fail('a', 2), ...fail('a', 1), ...handle('b')];
    expect(breaches(afterPoison, [...withStaleCopy, ...fail('a', 2)], aIsDead)).toEqual({});
    expect(breaches(afterPoison, [...withStaleCopy, ...fail('a', 3)], aIsDead)).toEqual({ begunOutOfOrder: ['b'] });
  });

  it('lets a replay come late, but not beside another delivery of its patient', () => {
    const sent = [message('a', ['ana'], 'throws-until-replayed'), message('b', ['ana'])];
    const [replay, died] = [handle('a', { replay: 1 }), { everDead: new Set(['a']) }];
    expect(breaches(sent, [...fail('a', 1), ...handle('b'), ...replay], died)).toEqual({});
    expect(breaches(sent, [...fail('a', 1), begin('b'), ...replay, end('b')], died)).toEqual({ overlapped: ['a'] });
  });

  it('finds a good message that died, even if a replay saved it, and poison that did not', () => {
    expect(breaches(afterPoison, [...fail('a', 1), ...handle('b')], { everDead: new Set(['b']) })).toEqual({
      wronglyDead: ['b'],
      poisonNotDead: ['a'],
    });
  });
});

describe("the drill's checker of records that come from v2", () => {
  const FROM_V2 = 'urn:fhir-message-gateway:hl7v2';
  const STATED = { a: { street: 'Rua 1', homePhone: '221' }, b: { workPhone: '211' }, c: { street: null } };
  const deletion = { system: `${FROM_V2}:deleted`, code: 'Patient.address' };

  function write(id: string, more = {}) {
    const meta = { source: FROM_V2, tag: id === 'c' ? [deletion] : undefined };
    const patient = { ...patientAfter('V1', [{ stated: STATED[id] }]), id: '1', meta, ...more };
    return [id, id.charCodeAt(0), JSON.stringify(patient)];
  }

  function wrongRecords(writes, poisonOfB?: Poison) {
    const sent = Object.entries(STATED).map(([id, stated]) => ({
      ...message(id, ['V1'], id === 'b' ? poisonOfB : undefined),
      changes: { V1: { stated } },
    }));
    return breaches(sent, [], recordsFrom(writes)).wrongRecord ?? [];
  }

  it('takes partial updates and a deletion, also with a stale repeat', () => {
    expect(wrongRecords([write('a'), write('b'), write('c'), write('a')])).toEqual([]);
  });

  it.each([
    ['lacks an earlier update', [write('a'), write('c')]],
    ['has kept what was deleted', [write('a'), write('b'), write('c', { meta: { source: FROM_V2 } })]],
    ['has lost what was not sent', [write('a'), write('b', { meta: undefined }), write('c')]],
    ['has something that nobody sent', [write('a', { deceasedBoolean: true }), write('b'), write('c')]],
    ['stands beside a second one', [write('a', { id: '2' }), write('a'), write('b'), write('c')]],
  ])('finds a record that %s', (_, writes) => {
    expect(wrongRecords(writes)).toEqual(['V1']);
  });

  it('excuses a late update only if it is replayed poison', () => {
    const late = [write('a'), write('c'), write('b')];
    expect(wrongRecords(late)).toEqual(['V1']);
    expect(wrongRecords(late, 'throws-until-replayed')).toEqual([]);
    expect(wrongRecords([write('a'), write('b'), write('c')], 'throws-until-replayed')).toEqual([]);
  });
});
