// What the senders ask of each way to reach a gateway.
import type { Poison } from './checker.js';
import type { PatientFacts } from './digest.js';

export const ANSWER_MS = 5000;

/** What a message says, in whichever format. */
export interface Draft {
  id: string;
  event: 'PATIENT_NEW' | 'PATIENT_UPDATE' | 'PATIENT_MERGE';
  /** In a merge, the first survives. */
  numbers: string[];
  family: string;
  isValid: boolean;
  poison?: Poison;
}

export type Answer = { response: string } | { refusal: number | string } | 'again';

export interface Written {
  /** What a consumer should get for each of the draft's numbers. */
  patients: PatientFacts[];
  /** One try. */
  send: (isResend: boolean) => Promise<Answer>;
}
