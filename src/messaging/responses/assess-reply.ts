import { isError, type Issue } from '../../fhir/issue.js';
import type { Declared } from '../../fhir/read-document.js';
import type { PatientIdentifier, ResponseCode } from '../../journal/records.js';
import { matchesAny, readLimits, type Channel } from '../channel.js';
import { peopleInResponse } from '../assessment/contents.js';
import { identifiersOf, patientsIn } from '../assessment/patient-identifiers.js';
import type { Envelope } from '../assessment/envelope.js';
import { contentOf, isAboutContent } from './far-response.js';
import { responseMessage, type GatewayIdentity } from './response-message.js';
import { profilesFor, waiverFor } from '../assessment/routing.js';

/** What a reply answers. It is plain data, so a worker thread can be given it. */
export interface ReplyContext {
  queue: string;
  code: ResponseCode;
  /** The reply is another system's response message. */
  isMessage?: boolean;
  request: Envelope;
  /** The issues that the request was accepted with. */
  warnings: Issue[];
  gateway: GatewayIdentity;
}

export type ReplyAssessment = { patientIdentifiers: PatientIdentifier[] } & (
  { kind: 'valid'; response: Uint8Array } | { kind: 'invalid'; issues: Issue[] }
);

/** Validates a consumer's reply as its route's messages are, and makes the response message that carries it. */
export function assessReply(
  channel: Channel,
  body: Uint8Array,
  declared: Declared,
  { queue, code, isMessage = false, request, warnings, gateway }: ReplyContext,
): ReplyAssessment {
  const { validator } = channel;
  const reading = body.length === 0 ? undefined : validator.read(body, { ...declared, ...readLimits(channel) });
  const reply = reading?.document;
  if (reading !== undefined) {
    const routes = channel.routes.filter((route) => route.queue === queue && matchesAny(route.event, request.event));
    const profilesByType = profilesFor(channel, routes);
    // The channel's Bundle profile describes its messages, not a search result inside one.
    profilesByType.delete('Bundle');
    if (isMessage) profilesByType.delete('MessageHeader');
    const isResource = typeof reply?.root.resourceType === 'string';
    const checked = validator.check(reading, {
      profilesByType,
      strict: channel.strict,
      rules: isResource ? channel.rules : undefined,
      waive: isResource ? waiverFor(channel, '') : undefined,
      maxIssues: channel.limits.maxIssues,
    });
    const issues = isMessage ? checked.issues.filter(isAboutContent) : checked.issues;
    const isValid = isMessage ? !issues.some(isError) : checked.valid;
    if (!isValid && (channel.validation === 'enforce' || !isResource)) {
      const patientIdentifiers = reply === undefined ? [] : patientsIn(reply.root).flatMap(identifiersOf);
      return { kind: 'invalid', issues, patientIdentifiers };
    }
  }
  const content = isMessage && reply !== undefined ? contentOf(reply.root) : { reply: reply?.root };
  const bundle = responseMessage(channel, gateway, request, { code, issues: warnings, ...content });
  const response = Buffer.from(validator.write(bundle, 'json', reply?.digits));
  const patientIdentifiers = peopleInResponse(channel, response).flatMap(({ identifiers }) => identifiers);
  return { kind: 'valid', response, patientIdentifiers };
}
