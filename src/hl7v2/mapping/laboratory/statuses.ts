import type { Segment } from '../../syntax/message.js';
import { translate, type TableName } from '../code-tables.js';
import { placeOf, type FieldReader } from '../field-reader.js';

/** One that is missing or not known is `unknown`, with a warning. It is never taken to be final. */
export function statusIn(reader: FieldReader, table: TableName, segment: Segment, number: number): string {
  const field = reader.one(segment, number);
  const code = field?.peek();
  const status = code === undefined ? undefined : translate(table, code, reader.settings.codes);
  field?.takeAll();
  if (status !== undefined) return status;
  const text =
    code === undefined
      ? 'The status is missing, so it is unknown; send one'
      : `A status is not known, so it became unknown; add it to the listener's codes.${table}`;
  reader.doubt(placeOf(segment, number), text);
  return 'unknown';
}
