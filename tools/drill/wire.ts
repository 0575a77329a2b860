// What the senders ask of each way to reach a gateway.
import type { Poison, Sent } from './checker.js';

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

export interface Written extends Pick<Sent, 'patients' | 'changes' | 'original'> {
  /** One try. */
  send: (isResend: boolean) => Promise<Answer>;
}
