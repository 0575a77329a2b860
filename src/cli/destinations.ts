// What `check-config` says of the destinations.
import { createPublicKey } from 'node:crypto';
import type { Config } from '../config/load-config.js';
import { addressOf, type DestinationSettings } from '../delivery/push/destination-settings.js';
import { tryDestination, type Trial } from '../delivery/push/try-destination.js';

export interface DestinationReport {
  queue: string;
  via: string;
  address: string;
  concurrency: number;
  /** The public key, to register with a SMART server. */
  jwks?: object;
  connection?: Trial;
}

export function reportDestinations(
  { destinations, channels }: Config,
  connects: boolean,
): Promise<DestinationReport[]> {
  const versionsFor = (queue: string): string[] =>
    channels
      .filter(({ routes }) => routes.some((route) => route.queue === queue))
      .map(({ fhirVersion }) => fhirVersion);
  return Promise.all(
    [...destinations].map(async ([queue, settings]) => ({
      queue,
      via: settings.via,
      address: addressOf(settings),
      concurrency: settings.concurrency,
      jwks: jwksOf(settings),
      connection: connects ? await tryDestination(settings, versionsFor(queue)) : undefined,
    })),
  );
}

export function describeDestination({ via, address, concurrency, jwks, connection }: DestinationReport): string[] {
  return [
    `To ${address}, ${concurrency} at a time${via === 'mllp' ? '; only messages that came as HL7 v2' : ''}`,
    ...(jwks === undefined ? [] : [`Public key: ${JSON.stringify(jwks)}`]),
    ...(connection === undefined ? [] : [`Connection: ${connection.result}. ${connection.detail}`]),
  ];
}

function jwksOf(settings: DestinationSettings): object | undefined {
  const proof = settings.via === 'mllp' ? undefined : settings.access.oauth?.proof;
  if (proof === undefined || !('key' in proof)) return undefined;
  const { pem, id, algorithm } = proof.key;
  return { keys: [{ ...createPublicKey(pem).export({ format: 'jwk' }), kid: id, alg: algorithm, use: 'sig' }] };
}
