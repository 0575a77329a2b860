import { EXTENSIONS } from './rules/extensions.js';
import { HL7V2 } from './rules/hl7v2.js';
import { MESSAGE_DEFINITIONS } from './rules/message-definitions.js';
import { MESSAGING } from './rules/messaging.js';
import { PROFILES } from './rules/profiles.js';
import { QUESTIONNAIRES } from './rules/questionnaires.js';
import { READING } from './rules/reading.js';
import { REFERENCES } from './rules/references.js';
import { REQUESTS } from './rules/requests.js';
import { STRUCTURE } from './rules/structure.js';
import { TERMINOLOGY } from './rules/terminology.js';

/** Every rule id that is not an invariant's key. The ids are public: waivers, logs and dashboards name them. */
export const RULES = {
  ...READING,
  ...STRUCTURE,
  ...PROFILES,
  ...EXTENSIONS,
  ...TERMINOLOGY,
  ...REFERENCES,
  ...QUESTIONNAIRES,
  ...MESSAGE_DEFINITIONS,
  ...MESSAGING,
  ...REQUESTS,
  ...HL7V2,
};

export type Rule = keyof typeof RULES;

export function isRule(id: string): id is Rule {
  return Object.hasOwn(RULES, id);
}
