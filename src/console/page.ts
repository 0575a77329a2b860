import type { Content } from './dom.js';
import type { PatientHandles } from './patient-handles.js';

export interface Visit {
  query: URLSearchParams;
  /** The part of the address after the page's name. */
  id: string;
  /** Aborts when the operator leaves the page. */
  left: AbortSignal;
  patients: PatientHandles;
  reload: () => Promise<void>;
}

export type Page = (visit: Visit) => Promise<Content>;

/** Goes to an address, and reads the page again if it is there already. */
export async function go({ reload }: Visit, hash: string): Promise<void> {
  if (hash === location.hash) await reload();
  else location.hash = hash;
}
