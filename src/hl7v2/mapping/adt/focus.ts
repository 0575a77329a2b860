// The resources that each event is about.
import type { Segment } from '../../syntax/message.js';
import type { Context } from '../context.js';
import { addEncounter } from '../resources/encounter.js';
import { referenceTo } from '../entries.js';
import { saysNoVisit, type Event } from './events.js';
import { firstIn, groupsOf, type Group } from '../groups.js';
import { protectionOf, strictest } from '../labels.js';
import { completedFrom, identityOf, patientNumbersIn, type Identity } from '../patient-numbers.js';
import { addPatient, addPriorPatient } from '../resources/patient.js';
import { placeOf } from '../field-reader.js';

export interface Focus {
  /** The ids of the header's focus. */
  ids: string[];
  /** The ids of the Patients. */
  patientIds: string[];
  protection?: string;
}

/** Adds the resources of a message. It gives nothing when it had to refuse the message. */
export function addFocus(context: Context, { code, trigger = '' }: Event, messageId: string): Focus | undefined {
  const { reader, target } = context;
  const groups = groupsOf(reader.message);
  const expected = code === 'PATIENT_LINK' || code === 'PATIENT_UNLINK' ? 2 : 1;
  const [first, second] = groups;
  if (first === undefined || groups.length !== expected) {
    const at = { segment: 'PID', sequence: Math.min(groups.length, expected) + 1 };
    const wanted = `An ${trigger} needs ${expected === 1 ? 'one PID segment' : 'two PID segments'}, and this has ${groups.length}`;
    const advice =
      groups.length < expected
        ? 'add the patient'
        : `send one message for each ${code === 'PATIENT_MERGE' ? 'pair of PID and MRG' : 'change'}`;
    reader.refuse(100, { ...at, field: 3 }, `${wanted}; ${advice}`);
    return undefined;
  }
  for (const group of target === 'patient' ? groups : []) {
    const patientClass = reader.one(firstIn(group, 'PV1'), 2);
    if (saysNoVisit(reader, patientClass?.peek() ?? '')) patientClass?.takeAll();
  }
  if (second !== undefined) return addLink(context, first, second, code === 'PATIENT_LINK');
  if (code === 'PATIENT_MERGE') return addMerge(context, first);

  const identity = identityIn(context, first.pid);
  if (identity === undefined) return undefined;
  const protection = protectionOf(reader, first);
  const { id: patientId } = addPatient(context, first, identity, protection);
  const id =
    target === 'visit' ? addEncounter(context, first, { trigger, messageId, patientId, protection }) : patientId;
  return { ids: [id], patientIds: [patientId], protection };
}

function identityIn(context: Context, pid: Segment): Identity | undefined {
  return identityOf(context, pid, patientNumbersIn(context.reader, pid));
}

function addMerge(context: Context, group: Group): Focus | undefined {
  const { reader } = context;
  const [mrg, another] = reader.message.all('MRG');
  if (mrg === undefined || another !== undefined) {
    const text =
      mrg === undefined
        ? 'A merge needs an MRG segment; add one with the identifier of the record that ends'
        : 'The message holds several merges; send one message for each pair of PID and MRG';
    reader.refuse(100, { segment: 'MRG', sequence: another?.sequence ?? 1, field: 1 }, text);
    return undefined;
  }
  const numbers = patientNumbersIn(reader, group.pid);
  const identity = identityOf(context, group.pid, numbers);
  const priorIdentity = identityOf(context, mrg, completedFrom(patientNumbersIn(reader, mrg), numbers));
  if (identity === undefined || priorIdentity === undefined) return undefined;
  if (identity.numbers.has(priorIdentity.key) || priorIdentity.numbers.has(identity.key)) {
    const text = 'The record would be merged into itself; send the record that stays in PID-3 and the other in MRG-1';
    reader.refuse(205, placeOf(mrg, 1), text);
    return undefined;
  }
  const protection = protectionOf(reader, group);
  const survivor = addPatient(context, group, identity, protection);
  const prior = addPriorPatient(context, mrg, priorIdentity, protection);
  survivor.link = [{ other: referenceTo(prior.id), type: 'replaces' }];
  prior.link = [{ other: referenceTo(survivor.id), type: 'replaced-by' }];
  return { ids: [survivor.id], patientIds: [survivor.id, prior.id], protection };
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
  const resources = patients.map(({ group, identity }) => {
    levels.push(protectionOf(reader, group));
    return addPatient(context, group, identity, levels.at(-1));
  });
  const [main, other] = resources;
  if (isLinked && main !== undefined && other !== undefined)
    main.link = [{ other: referenceTo(other.id), type: 'seealso' }];
  const patientIds = resources.map(({ id }) => id);
  return { ids: isLinked ? patientIds.slice(0, 1) : patientIds, patientIds, protection: strictest(levels) };
}
