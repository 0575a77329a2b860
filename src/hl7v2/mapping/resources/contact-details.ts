// A patient's own telephone numbers and addresses, and those of them that the sender clears.
import type { JsonObject } from '../../../fhir/json-value.js';
import type { Segment } from '../../syntax/message.js';
import { translate } from '../code-tables.js';
import type { Context } from '../context.js';
import { addressIn, isBirthplace } from '../data-types/addresses.js';
import { clearedKindIn, telecomsIn } from '../data-types/telecoms.js';

export function telecomsOf(context: Context, pid: Segment, number: number, use?: string): JsonObject[] {
  const { reader } = context;
  const fields = reader.all(pid, number, use === undefined ? 'Patient.telecom' : `Patient.telecom:${use}`);
  for (const field of fields) {
    const kind = clearedKindIn(reader, field, use);
    if (kind !== undefined) reader.delete(`Patient.telecom:${kind}`, field.at);
  }
  return telecomsIn(context, fields, use);
}

/** A repetition with `""` for its street, and a type, clears the address of that type. */
export function addressesOf(context: Context, pid: Segment): JsonObject[] {
  const { reader } = context;
  return reader.all(pid, 11, 'Patient.address').flatMap<JsonObject>((field) => {
    if (isBirthplace(reader, field)) return [];
    const address = addressIn(context, field);
    const type = field.peek(7);
    if (address !== undefined || type === undefined || !field.value.isNullAt(1)) return address ?? [];
    const use = translate('addressUse', type, reader.settings.codes) ?? (type === 'N' ? 'home' : undefined);
    if (use === undefined) return [];
    field.takeAll();
    reader.delete(`Patient.address:${use}`, field.at);
    return [];
  });
}
