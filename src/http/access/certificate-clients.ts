// Which client a TLS certificate belongs to.
import type { X509Certificate } from 'node:crypto';
import type { TLSSocket } from 'node:tls';
import type { ClientSettings } from '../../config/schema.js';

const UNTRUSTED = 'it was not issued under tls.clientCaFile, or came without its intermediate certificates';

/** By OpenSSL's code. */
const PROBLEMS: Record<string, string | undefined> = {
  CERT_HAS_EXPIRED: 'it, or an authority above it, has expired',
  CERT_NOT_YET_VALID: 'it, or an authority above it, is not valid yet',
  INVALID_PURPOSE: 'its key usage does not allow client authentication',
  CERT_SIGNATURE_FAILURE: UNTRUSTED,
  DEPTH_ZERO_SELF_SIGNED_CERT: UNTRUSTED,
  SELF_SIGNED_CERT_IN_CHAIN: UNTRUSTED,
  UNABLE_TO_GET_ISSUER_CERT: UNTRUSTED,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: UNTRUSTED,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: UNTRUSTED,
};

/** The client, or why there is none. The reasons are few, and hold nothing of the certificate. */
export function clientWith(
  certificate: X509Certificate,
  { authorized, authorizationError }: TLSSocket,
  clients: readonly ClientSettings[],
): ClientSettings | string {
  if (!authorized) {
    const code = String(authorizationError);
    return `${PROBLEMS[code] ?? 'it cannot be verified'} (${code})`;
  }
  const plain = (fingerprint: string): string => fingerprint.replaceAll(':', '').toLowerCase();
  const fingerprint = plain(certificate.fingerprint256);
  // Node gives no text for an empty subject. It escapes line ends and plus signs within a value.
  const names = ((certificate.subject as string | undefined) ?? '')
    .split(/\n| \+ /)
    .filter((part) => part.startsWith('CN='))
    .map(unescaped);
  const isOwn = (written: string): boolean => names.includes(unescaped(written)) || plain(written) === fingerprint;
  return clients.find((client) => client.certificate.some(isOwn)) ?? 'no client has its CN or its fingerprint';
}

/** Undoes the escapes of RFC 4514. A configuration may have a name with them or without. */
function unescaped(name: string): string {
  return name.replace(/\\([,+"\\<>;# ]|[01][0-9A-F]|7F)/g, (_, escaped: string) =>
    escaped.length === 1 ? escaped : String.fromCharCode(parseInt(escaped, 16)),
  );
}
