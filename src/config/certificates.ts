// The configured certificates, and how long they are good for.
import type { X509Certificate } from 'node:crypto';
import type { KeyPath } from './config-source.js';
import { certificatesIn } from './credentials.js';
import { filesPathOf } from './destinations.js';
import type { Config } from './load-config.js';

export interface Validity {
  path: KeyPath;
  /** Of the certificate in the file that expires first. */
  expiresAt: number;
  problem?: string;
  /** Connections that need this file would fail today. */
  isUnusable: boolean;
}

const DAY_MS = 86_400_000;
const WARNING_DAYS = 30;

/** The authorities of other servers are left out: such files are often bundles, with members that nobody needs. */
export function validityOf(
  { tls, brokerTls, channels, hl7v2, queues, destinations }: Config,
  now = Date.now(),
): Validity[] {
  const files: [KeyPath, string | undefined][] = [
    [['tls', 'certFile'], tls?.cert],
    [['tls', 'clientCaFile'], tls?.ca],
    [['delivery', 'brokerCertFile'], brokerTls.cert],
    ...hl7v2.flatMap((listener, at): [KeyPath, string | undefined][] => [
      [['hl7v2', at, 'tls', 'certFile'], listener.tls?.cert],
      [['hl7v2', at, 'tls', 'clientCaFile'], listener.tls?.ca],
    ]),
    ...queues.flatMap(({ name, to }, at): [KeyPath, string | undefined][] => {
      const destination = destinations.get(name);
      const own = destination?.via === 'mllp' ? destination.address.tls : destination?.access.tls;
      return to === undefined ? [] : [[[...filesPathOf(['queues', at, 'to'], to), 'certFile'], own?.cert]];
    }),
    ...channels.flatMap(({ callbacks }, channel) =>
      callbacks.map(({ cert }, at): [KeyPath, string | undefined] => [
        ['channels', channel, 'callbacks', at, 'certFile'],
        cert,
      ]),
    ),
  ];
  return files.flatMap(([path, pem]) => {
    const found = certificatesIn(pem ?? '');
    const chain = found
      .filter((certificate) => certificate !== undefined)
      .sort((one, other) => Date.parse(one.validTo) - Date.parse(other.validTo));
    if (chain[0] === undefined) return [];
    const problem = found.includes(undefined)
      ? 'a certificate in the file is damaged, and those after it are not used'
      : chain.map((certificate) => problemOf(certificate, now)).find((own) => own !== undefined);
    // Of a list of authorities, one that is out of date harms only its own clients.
    const own = path.at(-1) === 'clientCaFile' ? undefined : found[0];
    const isOutOfDate = own !== undefined && (Date.parse(own.validFrom) > now || Date.parse(own.validTo) < now);
    return [
      { path, expiresAt: Date.parse(chain[0].validTo), problem, isUnusable: isOutOfDate || found.includes(undefined) },
    ];
  });
}

/** Logs each certificate that is not valid or will soon expire, and sets the metric of them all. */
export function reportCertificates(
  config: Config,
  monitor: { certificates(files: (Validity & { key: string })[]): void },
): void {
  const keyOf = (path: KeyPath): string => path.join('.').replace(/\.(\d+)/g, '[$1]');
  monitor.certificates(validityOf(config).map((file) => ({ ...file, key: keyOf(file.path) })));
}

/** On one line. Node gives no text for an empty name, whatever its types say. */
export function shownName(name: string | undefined): string {
  return name ? name.replaceAll('\n', ', ').slice(0, 200) : '(no name)';
}

function problemOf({ subject, validFrom, validTo }: X509Certificate, now: number): string | undefined {
  const [from, to] = [new Date(validFrom), new Date(validTo)];
  const named = `the certificate ${shownName(subject)}`;
  if (to.getTime() < now) return `${named} expired at ${to.toISOString()}; renew it`;
  if (from.getTime() > now) return `${named} is not valid before ${from.toISOString()}; check this machine's clock`;
  if (to.getTime() - now < WARNING_DAYS * DAY_MS) return `${named} expires at ${to.toISOString()}; renew it`;
  return undefined;
}
