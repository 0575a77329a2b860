// Where a queue's deliveries are sent, with the files that the configuration names already read.
import type { MllpAddress } from '../../hl7v2/mllp/client.js';
import type { HttpAccess } from '../../outbound/http-client.js';

interface Pace {
  concurrency: number;
  timeoutSeconds: number;
}

export interface WebhookSettings extends Pace {
  via: 'webhook';
  url: string;
  access: HttpAccess;
  /** In base64. */
  secrets: string[];
}

export interface ForwardSettings extends Pace {
  via: 'process-message';
  /** The FHIR base. */
  url: string;
  access: HttpAccess;
}

export interface MllpSettings extends Pace {
  via: 'mllp';
  address: MllpAddress & { tls?: HttpAccess['tls'] };
}

export type DestinationSettings = WebhookSettings | ForwardSettings | MllpSettings;

/** Without a URL's path and query, which may be secret. */
export function addressOf(settings: DestinationSettings): string {
  if (settings.via !== 'mllp') return new URL(settings.url).origin;
  const { host, port, tls } = settings.address;
  return `${tls === undefined ? 'mllp' : 'mllps'}://${host}:${port}`;
}
