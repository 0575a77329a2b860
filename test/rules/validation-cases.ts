import { bundles } from './bundles.js';
import { dataTypes } from './data-types.js';
import { extensions } from './extensions.js';
import { invariants } from './invariants.js';
import { messageDefinitions } from './message-definitions.js';
import { narratives } from './narratives.js';
import { primitives } from './primitives.js';
import { profiles } from './profiles.js';
import { questionnaires } from './questionnaires.js';
import { reading } from './reading.js';
import { references } from './references.js';
import { structure } from './structure.js';
import { terminology } from './terminology.js';

export const validationCases = [
  reading,
  structure,
  primitives,
  dataTypes,
  narratives,
  invariants,
  terminology,
  profiles,
  extensions,
  references,
  bundles,
  questionnaires,
  messageDefinitions,
].flat();
