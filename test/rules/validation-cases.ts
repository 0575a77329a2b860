import { extensions } from './extensions.js';
import { messageDefinitions } from './message-definitions.js';
import { profiles } from './profiles.js';
import { questionnaires } from './questionnaires.js';
import { reading } from './reading.js';
import { referencesAndBundles } from './references-and-bundles.js';
import { invariants, structure } from './structure.js';
import { terminology } from './terminology.js';

export const validationCases = [
  reading,
  structure,
  invariants,
  terminology,
  profiles,
  extensions,
  referencesAndBundles,
  questionnaires,
  messageDefinitions,
].flat();
