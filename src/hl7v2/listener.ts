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
  acceptCode?: 'AA' | 'CA';
  otherEvents: 'reject' | 'record';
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

/** For trying a message where no listener is configured. It never opens a port. */
export const DEFAULT_LISTENER: ListenerSettings = {
  ...LISTENER_DEFAULTS,
  ...mappingSchema.parse({ timeZone: 'Europe/Lisbon' }),
  name: 'default',
  host: '127.0.0.1',
};
