// Who sent a message and to whom.
import type { Field } from './field.js';
import type { FieldReader } from './field-reader.js';

export interface Party {
  /** The application's name, as a person reads it. */
  name?: string;
  /** Each as one step of `endpoint`. */
  application?: string;
  facility?: string;
  /** `FACILITY/APPLICATION` */
  endpoint: string;
}

/** The sender from MSH-3 and MSH-4, or the receiver from MSH-5 and MSH-6. */
export function partyOf(reader: FieldReader, applicationField: 3 | 5): Party {
  const { header } = reader.message;
  const named = reader.one(header, applicationField);
  const [application, facility] = [stepOf(named), stepOf(reader.one(header, applicationField + 1))];
  return { name: named?.peek(), application, facility, endpoint: `${facility ?? '-'}/${application ?? '-'}` };
}

/** The sender, with a facility from the settings in the place of MSH-4. That is written as in a message. */
export function issuerOf(sender: Party, configured: string | undefined): Party {
  if (configured === undefined) return sender;
  const facility = joined(configured.split(/[\^&]/, 2).filter((part) => part !== ''));
  return { ...sender, facility, endpoint: `${facility ?? '-'}/${sender.application ?? '-'}` };
}

function stepOf(designator: Field | undefined): string | undefined {
  designator?.take(3);
  return joined([designator?.take(1), designator?.take(2)].filter((part) => part !== undefined));
}

function joined(parts: string[]): string | undefined {
  // The round trip through bytes replaces half a surrogate pair, on which encodeURIComponent throws.
  const encoded = parts.map((part) =>
    /^[\w.-]+$/.test(part) ? part : encodeURIComponent(Buffer.from(part).toString()),
  );
  return encoded.length > 0 ? encoded.join(';') : undefined;
}

/** Where a number with a local authority is unique: at the facility, whichever of its applications sends it. */
export function siteOf({ facility, endpoint }: Party): string {
  return facility ?? endpoint;
}
