import type { Content } from './dom.js';

export interface Visit {
  query: URLSearchParams;
  /** The part of the address after the page's name. */
  id: string;
  /** Aborts when the operator leaves the page. */
  left: AbortSignal;
  reload: () => Promise<void>;
}

export type Page = (visit: Visit) => Promise<Content>;
