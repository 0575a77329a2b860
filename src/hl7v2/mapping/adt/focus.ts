// The resources that each event is about.
import type { Segment } from '../../syntax/message.js';
import type { Context } from '../context.js';
import type { Event, Focus } from '../conversion.js';
import { referenceTo } from '../entries.js';
import { placeOf } from '../field-reader.js';
import { firstIn, groupsOf, type Group } from '../segment-groups.js';
import { identityOf, type Identity } from '../identity.js';
import { protectionOf, strictest } from '../labels.js';
import { patientNumbersIn } from '../patient-numbers.js';
import { addEncounter } from '../resources/encounter.js';
import { addPatient } from '../resources/patient.js';
import { MOVES } from '../resources/visit-state.js';
import { saysNoVisit } from './events.js';
import { addMerges } from './merges.js';
import { addMoves } from './moves.js';

const MAX_PAIRS = 100;

/** Adds the resources of a message. It gives nothing when it had to refuse the message. */
export function addAdtFocus(context: Context, { code, trigger = '' }: Event, messageId: string): Focus | undefined {
  const { reader, target } = context;
  const groups = groupsOf(reader.message);
  const hasPairs = code === 'PATIENT_MERGE' || MOVES.includes(trigger);
  const expected = code === 'PATIENT_LINK' || code === 'PATIENT_UNLINK' ? 2 : 1;
  const [first, second] = groups;
  if (first === undefined || (groups.length !== expected && !hasPairs)) {
    const at = { segment: 'PID', sequence: Math.min(groups.length, expected) + 1, field: 3 };
    const wanted = `An ${trigger} needs ${expected === 1 ? 'one PID segment' : 'two PID segments'}, and this has ${groups.length}`;
    reader.refuse(
      100,
      at,
      `${wanted}; ${groups.length < expected ? 'add the patient' : 'send one message for each change'}`,
    );
    return undefined;
  }
  if (hasPairs && Math.max(groups.length, reader.message.all('MRG').length) > MAX_PAIRS) {
    const at = { segment: groups.length > MAX_PAIRS ? 'PID' : 'MRG', sequence: MAX_PAIRS + 1, field: 1 };
    reader.refuse(100, at, `The message has too many changes; send at most ${MAX_PAIRS} in one`);
    return undefined;
  }
  for (const group of target === 'patient' ? groups : []) {
    const patientClass = reader.one(firstIn(group, 'PV1'), 2);
    if (trigger === 'A08' || saysNoVisit(reader, patientClass?.peek() ?? '')) patientClass?.takeAll();
  }
  if (code === 'PATIENT_MERGE') return addMerges(context, groups, trigger);
  if (hasPairs) return addMoves(context, groups, { trigger, messageId });
  if (second !== undefined) return addLink(context, first, second, code === 'PATIENT_LINK');

  const identity = identityIn(context, first.pid);
  if (identity === undefined) return undefined;
  const protection = protectionOf(context, first);
  const { id: patientId } = addPatient(context, first, identity, protection);
  const mrg = trigger === 'A06' || trigger === 'A07' ? firstIn(first, 'MRG') : undefined;
  const visit = { trigger, messageId, patientId, protection, mrg };
  const ids = target === 'visit' ? addEncounter(context, first, visit) : [patientId];
  return { ids, patientIds: [patientId], protection };
}

function identityIn(context: Context, pid: Segment): Identity | undefined {
  return identityOf(context, pid, patientNumbersIn(context.reader, pid));
}

function addLink(context: Context, first: Group, second: Group, isLinked: boolean): Focus | undefined {
  const { reader } = context;
  // The main record is the one whose set id is 1, wherever it stands.
  const isSwapped = first.pid.raw(1) === '2' && second.pid.raw(1) === '1';
  const patients = (isSwapped ? [second, first] : [first, second]).flatMap((group) => {
    const identity = identityIn(context, group.pid);
    return identity === undefined ? [] : { group, identity };
  });
  if (patients.length < 2) return undefined;
  if (patients[0]?.identity.id === patients[1]?.identity.id) {
    reader.refuse(205, placeOf(second.pid, 3), 'Both PID segments name the same record; send two different records');
    return undefined;
  }
  const levels: (string | undefined)[] = [];
  const resources = patients.map(({ group, identity }, index) => {
    const partner = patients[1 - index]?.identity.id ?? '';
    if (!isLinked) reader.delete(`Patient.link:${partner}`, placeOf(reader.message.header, 9));
    levels.push(protectionOf(context, group));
    return addPatient(context, group, identity, levels.at(-1));
  });
  const [main, other] = resources;
  if (isLinked && main !== undefined && other !== undefined)
    main.link = [{ other: referenceTo(other.id), type: 'seealso' }];
  const patientIds = resources.map(({ id }) => id);
  return { ids: isLinked ? patientIds.slice(0, 1) : patientIds, patientIds, protection: strictest(levels) };
}
