import type { FhirDocument } from '../../fhir/document.js';
import { isError, issueOf, type Issue } from '../../fhir/issue.js';
import { FHIR_VERSIONS, RELEASE_NAMES } from '../../fhir/versions.js';
import type { Channel } from '../channel.js';

const SHAPE_RULES = ['unknown-element', 'unknown-resource', 'choice-type', 'json-shape'];
const MAX_LENGTH = 256 * 1024;

const isShapeError = (issue: Issue): boolean =>
  isError(issue) && issue.profile === undefined && SHAPE_RULES.includes(issue.rule);

/** Names the cause when a message's elements are wrong here but all right in another FHIR version. */
export function versionHint(channel: Channel, { text }: FhirDocument, issues: readonly Issue[]): Issue[] {
  if (text.length > MAX_LENGTH || !issues.some(isShapeError)) return [];
  const fitting = FHIR_VERSIONS.filter(
    (version) =>
      version !== channel.fhirVersion && !channel.baseValidator(version).validate(text).issues.some(isShapeError),
  );
  if (fitting.length === 0) return [];
  const [theirs, ours] = [
    fitting.map((version) => RELEASE_NAMES[version]).join(' or '),
    RELEASE_NAMES[channel.fhirVersion],
  ];
  const advice = `write it in ${ours}, or post it to a channel for ${theirs}`;
  return [
    issueOf(
      'fhir-version',
      `The message looks like FHIR ${theirs}, but the channel ${channel.name} takes ${ours} (${channel.fhirVersion}); ${advice}`,
    ),
  ];
}
