// What converting a message gives.
import type { JsonObject } from '../../fhir/json-value.js';
import type { FieldLocation, Problem } from '../syntax/problem.js';

/** Which of a listener's two channels takes a message. */
export type Target = 'patient' | 'visit';

/** What a message says of itself, also when it cannot be converted. */
export interface Summary {
  /** As `MessageHeader.source.endpoint`. */
  source: string;
  /** As `MessageHeader.eventCoding.code`, or MSH-9 as `ORU^R01` for an event that has no mapping. */
  event?: string;
  /** As `MessageHeader.id`: MSH-10 itself where that is a valid FHIR id. */
  messageId?: string;
  /** Of every PID and MRG, as the Patients would have them, so that the message is found by patient and erased. */
  patientIdentifiers: { system?: string; value: string; type?: string; assigner?: string }[];
}

export interface Converted {
  kind: 'converted';
  target: Target;
  bundle: JsonObject;
  /** What was left out, or read leniently. */
  warnings: Problem[];
  /** The field that an element came from or is missing from, given as the validator's `expression`. */
  locate: (expression: string) => FieldLocation | undefined;
}

export interface Unconverted extends Summary {
  /** `other-event` is a message type or an event that has no mapping. */
  kind: 'refused' | 'other-event';
  target?: Target;
  problems: Problem[];
}

export type Conversion = Converted | Unconverted;
