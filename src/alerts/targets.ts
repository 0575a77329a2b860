// Where notices go, with the files that the configuration names already read.
import type { HttpAccess } from '../outbound/http-client.js';

interface Named {
  /** The same on every gateway and after a restart. */
  id: string;
  /** For the log. It has no secret, such as a chat webhook's path. */
  name: string;
}

export interface WebhookTarget extends Named {
  format: 'json' | 'slack' | 'teams';
  url: string;
  access: HttpAccess;
}

export interface EmailTarget extends Named {
  format: 'email';
  smtpUrl: string;
  from: string;
  to: string[];
  ca?: string;
  requiresTls: boolean;
}

export type AlertTarget = WebhookTarget | EmailTarget;
