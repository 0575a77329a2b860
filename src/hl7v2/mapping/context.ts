import type { Target } from './conversion.js';
import type { Entries } from './entries.js';
import type { Party } from './parties.js';
import type { FieldReader } from './field-reader.js';
import type { Times } from './data-types/times.js';

/** What every step of one conversion works with. */
export interface Context {
  target: Target;
  sender: Party;
  /** The sender as it goes into ids, with the listener's `facility`. */
  issuer: Party;
  reader: FieldReader;
  times: Times;
  entries: Entries;
}
