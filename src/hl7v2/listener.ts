import type { Target } from './mapping/conversion.js';
import { mappingSchema, type MappingSettings } from './mapping/settings.js';

export const V2_MEDIA_TYPE = 'x-application/hl7-v2+er7';

/** One entry of the configuration's `hl7v2`. */
export interface ListenerSettings extends MappingSettings {
  name: string;
  host: string;
  /** With none, the listener takes HTTP only. */
  port?: number;
  /** PEM texts. */
  tls?: { cert?: string; key?: string; ca?: string };
  client?: string;
  allowedAddresses?: string[];
  charset: string;
  patientChannel?: string;
  visitChannel?: string;
  otherChannel?: string;
  acceptCode?: 'AA' | 'CA';
  otherEvents: 'reject' | 'record' | 'route';
  maxFrameBytes: number;
  frameSeconds: number;
  maxConnections: number;
}

export const LISTENER_DEFAULTS = {
  charset: 'windows-1252',
  patientChannel: 'patient-admin',
  visitChannel: 'visit',
  otherEvents: 'reject',
  maxFrameBytes: 2 ** 20,
  frameSeconds: 60,
  maxConnections: 100,
} as const;

export type ChannelKey = `${Target}Channel`;
export const CHANNEL_KEYS: readonly ChannelKey[] = ['patientChannel', 'visitChannel', 'labChannel', 'otherChannel'];

/** The names of the channels to which a listener gives messages. */
export function channelsUsedBy(listener: Partial<Record<ChannelKey, string>>): string[] {
  return CHANNEL_KEYS.flatMap((key) => listener[key] ?? []);
}

/** For trying a message where no listener is configured. It never opens a port. */
export const DEFAULT_LISTENER: ListenerSettings = {
  ...LISTENER_DEFAULTS,
  ...mappingSchema.parse({ timeZone: 'Europe/Lisbon' }),
  labChannel: 'core',
  name: 'default',
  host: '127.0.0.1',
};
