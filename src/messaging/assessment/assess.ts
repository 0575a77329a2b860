import { tooManyEntries, type FhirDocument, type Format } from '../../fhir/document.js';
import { isError, issueOf, type Issue } from '../../fhir/issue.js';
import { listAt } from '../../fhir/json-value.js';
import type { Declared } from '../../fhir/read-document.js';
import type { PatientIdentifier } from '../../journal/records.js';
import type { ValidateOptions } from '../../validation/validator.js';
import type { Channel } from '../channel.js';
import { envelopeOf, type Envelope } from './envelope.js';
import { fingerprintOf } from './fingerprint.js';
import { condensed, ISSUES_BLOB, type CountedIssue } from './issue-groups.js';
import type { Origin } from './original.js';
import { patientIdentifiersOf } from './patient-identifiers.js';
import { MESSAGE_BLOB, payloadsOf, type Payload } from './payloads.js';
import { readMessage, type ReadMessage } from './read-message.js';
import { profilesFor, routeMessage, waiverFor } from './routing.js';
import { versionHint } from './version-hint.js';
import { withAnswers, type CodeQuestion } from '../../validation/terminology/code-answers.js';

/** All that can be said of a message without the journal. It is plain data, so a worker thread can make it. */
export interface Assessment {
  refusal?: 'unreadable' | 'too-large' | 'invalid';
  issues: CountedIssue[];
  format: Format;
  /** Set for a message that did not come as FHIR. */
  origin?: Origin;
  /** Set when the stored message is not FHIR either. */
  contentType?: string;
  /** Missing when the body is not a message. */
  envelope?: Envelope;
  fingerprint?: string;
  parameters: ReadMessage['parameters'];
  payloads: Payload[];
  patientIdentifiers: PatientIdentifier[];
  /** A Patient in it replaces another. */
  hasMerge?: boolean;
  /** For the terminology server. Once it has answered, the message is assessed again. */
  questions?: CodeQuestion[];
  /** The message as UTF-8, the payloads' bodies, and the issues if they have been condensed. */
  blobs: Map<string, Uint8Array>;
}

export type Strictness = Pick<ValidateOptions, 'profiles' | 'strict'>;

export interface DeclaredMessage extends Declared {
  /** The body is what a listener has made of an HL7 v2 message. */
  isFromV2?: boolean;
}

/** Reads, routes and validates. */
export function assess(
  channel: Channel,
  body: Uint8Array,
  declared: DeclaredMessage,
  strictness?: Strictness,
): Assessment {
  const message = readMessage(channel, body, declared);
  if (!('header' in message)) {
    const refusal = message.issues[0]?.rule === 'too-large' ? 'too-large' : 'unreadable';
    const patientIdentifiers = message.document ? patientIdentifiersOf(channel, message.document).identifiers : [];
    return {
      ...refused(refusal, message.issues, message.text === '' ? body : Buffer.from(message.text)),
      patientIdentifiers,
    };
  }
  const { reading, document, header, parameters } = message;
  const { format } = document;
  const { maxEntries, maxIssues } = channel.limits;
  const envelope = envelopeOf(document.root, header);
  const patients = patientIdentifiersOf(channel, document);
  if (reading.beginning !== undefined || listAt(document.root, 'entry').length > maxEntries) {
    const { rule, message: problem, expression } = tooManyEntries(maxEntries);
    const issue = issueOf(rule, problem, expression);
    return {
      ...refused('too-large', [issue], asUtf8(document, reading.utf8)),
      envelope,
      format,
      patientIdentifiers: patients.identifiers,
    };
  }

  const routing = routeMessage(channel, envelope, document, declared.isFromV2);
  const options = {
    ...strictness,
    strict: strictness?.strict ?? channel.strict,
    rules: channel.rules,
    profilesByType: profilesFor(channel, routing.routes),
    waive: waiverFor(channel, envelope.source),
    maxIssues,
    answers: channel.codeAnswers,
  };
  const { issues, questions } = channel.validator.check(reading, options);
  const { payloads, bodies, issues: focusIssues } = payloadsOf(channel, routing.routes, document, header);
  const fingerprint = fingerprintOf(document);
  if (envelope.headerId === undefined) {
    issues.unshift(
      issueOf(
        'message-id-missing',
        'The message has no id by which a resend could be told; give it MessageHeader.id',
        'Bundle.entry[0].resource.id',
      ),
    );
    envelope.headerId = fingerprint;
  }

  issues.push(...patients.issues, ...routing.notes);

  const undeliverable = [...routing.issues, ...focusIssues];
  const isInvalid = undeliverable.length > 0 || (channel.validation === 'enforce' && issues.some(isError));
  const blobs = new Map([[MESSAGE_BLOB, asUtf8(document, reading.utf8)]]);
  if (!isInvalid) for (const [name, write] of bodies) blobs.set(name, Buffer.from(write()));
  return {
    refusal: isInvalid ? 'invalid' : undefined,
    issues: isInvalid ? [...versionHint(channel, document, issues), ...undeliverable, ...issues] : issues,
    format,
    envelope,
    fingerprint,
    parameters,
    payloads,
    patientIdentifiers: patients.identifiers,
    hasMerge: patients.hasMerge,
    questions,
    blobs,
  };
}

/**
 * For a valid message whose sender is not told each issue, puts them all in their blob and keeps one of each group.
 * Copying dozens of issues to the main thread, and holding them there until the commit, costs more than finding them.
 */
export function condenseIssues({ responseIssues }: Channel, assessment: Assessment): void {
  const { refusal, issues, blobs } = assessment;
  if (refusal !== undefined || responseIssues === 'all' || issues.length === 0) return;
  blobs.set(ISSUES_BLOB, Buffer.from(JSON.stringify(issues)));
  assessment.issues = condensed(issues);
}

/** For a command. The gateway's scheduler does the same on its threads. */
export function assessWithServer(channel: Channel, body: Uint8Array, declared: DeclaredMessage): Promise<Assessment> {
  return withAnswers(channel.codeSource, () => assess(channel, body, declared));
}

export function refused(refusal: Assessment['refusal'], issues: Issue[], body: Uint8Array): Assessment {
  const format = body[0] === 0x3c ? 'xml' : 'json';
  return {
    refusal,
    issues,
    format,
    parameters: {},
    payloads: [],
    patientIdentifiers: [],
    blobs: new Map([[MESSAGE_BLOB, body]]),
  };
}

/** An XML declaration that names the sender's encoding would be wrong for these bytes. */
function asUtf8({ format, text }: FhirDocument, verbatim: Uint8Array | undefined): Uint8Array {
  if (format === 'json' && verbatim !== undefined) return verbatim;
  return Buffer.from(
    format === 'xml' ? text.replace(/^(<\?xml[^>]*\sencoding\s*=\s*["'])(?!utf-8["'])[^"']*/i, '$1UTF-8') : text,
  );
}
