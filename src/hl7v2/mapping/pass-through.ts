// The resources of a message that has no mapping: its patients, and its own bytes.
import type { Context } from './context.js';
import type { Focus } from './conversion.js';
import { idOf } from './entries.js';
import { placeOf } from './field-reader.js';
import { identityOf } from './identity.js';
import { securityOf, strictest } from './labels.js';
import { patientNumbersIn } from './patient-numbers.js';
import { addSubject } from './resources/subject.js';
import { groupsOf } from './segment-groups.js';

export interface Original {
  bytes: Uint8Array;
  contentType: string;
}

export function addOriginal(context: Context, { bytes, contentType }: Original, messageId: string): Focus {
  const { reader, entries, sender } = context;
  const levels: (string | undefined)[] = [];
  const patientIds: string[] = [];
  for (const [at, group] of groupsOf(reader.message).entries()) {
    const { main, others } = patientNumbersIn(reader, group.pid);
    const identity = identityOf(context, group.pid, { main, others });
    // Nothing is filed under the patient's id here, so a doubt about it is no reason to hold the message back.
    for (const problem of reader.errors.splice(0)) reader.doubt(problem.at ?? placeOf(group.pid), problem.text);
    const id = identity?.id ?? idOf('PID', sender.endpoint, messageId, String(at));
    levels.push(addSubject(context, group, identity ?? { id, numbers: [...main, ...others], isUnidentified: true }));
    patientIds.push(id);
  }
  const protection = strictest(levels);
  const id = idOf('Binary', sender.endpoint, messageId);
  const data = Buffer.from(bytes).toString('base64');
  const meta = protection === undefined ? undefined : { security: securityOf(protection) };
  entries.add({ resourceType: 'Binary', id, meta, contentType, data }, placeOf(reader.message.header));
  return { ids: [id], patientIds, protection };
}
