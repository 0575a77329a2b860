// A record's `meta` after an update.
import { objectAt, objectsAt, stringAt, type JsonObject } from '../../fhir/json-value.js';
import {
  CONFIDENTIALITY,
  FROM_V2,
  LIFTED,
  PATIENT_LABEL,
  PROCESSING_IDS,
  RESTRICTED_BY,
} from '../../fhir/partial-update.js';
import type { Tags } from './tags.js';

/** What restricts a record that has a label and does not say. */
const USUAL_SOURCE = 'patient';

const isLabel = ({ system }: JsonObject): boolean => system === CONFIDENTIALITY;
const restricts = (label: JsonObject | undefined): boolean => label?.code === 'R' || label?.code === 'V';

/** The gateway's marks are about one message, and are not kept. Only the sources of a restriction are, for its lifting. */
export function metaAfter(stored: JsonObject | undefined, update: JsonObject, tags: Tags): JsonObject {
  const sent = objectAt(update, 'meta');
  const storedLabel = objectsAt(stored, 'security').find(isLabel);
  const [sentLabel] = [
    ...objectsAt(sent, 'security'),
    ...tags(PATIENT_LABEL).map((code) => ({ system: CONFIDENTIALITY, code })),
  ];
  const lifted = tags(LIFTED);
  const holding = sourcesOf(stored, storedLabel).filter(
    (source) => !lifted.some((code) => `${source}/`.startsWith(`${code}/`)),
  );
  const sources = [...new Set([...holding, ...tags(RESTRICTED_BY)])];
  const withoutStored = sentLabel ?? (lifted.length > 0 ? undefined : storedLabel);
  const label = holding.length > 0 && !restricts(sentLabel) ? storedLabel : withoutStored;
  const isOurs = (tag: JsonObject): boolean =>
    tag.system === PROCESSING_IDS || stringAt(tag, 'system')?.startsWith(FROM_V2) === true;
  return {
    ...stored,
    source: stored?.source === FROM_V2 ? undefined : stored?.source,
    lastUpdated: sent?.lastUpdated ?? stored?.lastUpdated,
    security: [...(label ? [label] : []), ...objectsAt(stored, 'security').filter((own) => !isLabel(own))],
    tag: [
      ...objectsAt(stored, 'tag').filter((tag) => !isOurs(tag)),
      ...objectsAt(sent, 'tag').filter(({ system }) => system === PROCESSING_IDS),
      ...(sources.join() === USUAL_SOURCE ? [] : sources.map((code) => ({ system: RESTRICTED_BY, code }))),
    ],
  };
}

function sourcesOf(meta: JsonObject | undefined, label: JsonObject | undefined): string[] {
  if (!restricts(label)) return [];
  const sources = objectsAt(meta, 'tag').flatMap((tag) =>
    tag.system === RESTRICTED_BY ? (stringAt(tag, 'code') ?? []) : [],
  );
  return sources.length > 0 ? sources : [USUAL_SOURCE];
}
