import type { Target } from './conversion.js';
import type { Entries } from './entries.js';
import type { Party } from './parties.js';
import type { Reader } from './reader.js';
import type { Times } from './data-types/times.js';

/** What every step of one conversion works with. */
export interface Context {
  target: Target;
  sender: Party;
  reader: Reader;
  times: Times;
  entries: Entries;
}
