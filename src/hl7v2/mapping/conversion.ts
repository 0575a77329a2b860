// What converting a message gives.
import type { Digits } from '../../fhir/document.js';
import type { JsonObject } from '../../fhir/json-value.js';
import type { FieldLocation, Problem } from '../syntax/problem.js';

/** Which of a listener's channels takes a message. */
export const TARGETS = ['patient', 'visit', 'lab', 'other'] as const;
export type Target = (typeof TARGETS)[number];

export interface Event {
  type?: string;
  trigger?: string;
  /** The FHIR event, or MSH-9 where there is none. */
  code?: string;
  /** Missing for an event that has no mapping. */
  target?: Target;
}

export interface Focus {
  /** Set where the content shows the event to be another than its trigger says. */
  event?: string;
  /** The ids of the header's focus. */
  ids: string[];
  /** The ids of the Patients. */
  patientIds: string[];
  protection?: string;
}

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
  /** Without these, the Bundle's 6.00 would be written as 6. */
  digits: Digits;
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
