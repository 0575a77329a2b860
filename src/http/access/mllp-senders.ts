// Who is at the other end of an MLLP connection. MLLP has no credentials, and MSH-3 and MSH-4 are only claims.
import { BlockList, isIPv6, type Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import type { ClientSettings } from '../../config/schema.js';
import type { ListenerSettings } from '../../hl7v2/listener.js';
import { clientWith } from './certificate-clients.js';

/** The client; null for a listener on loopback that names none; or why the peer is refused. */
export function clientOfPeer(
  { client: name, allowedAddresses, tls }: ListenerSettings,
  socket: Socket,
  clients: readonly ClientSettings[],
): ClientSettings | null | string {
  if (allowedAddresses !== undefined && !isAmong(socket.remoteAddress, allowedAddresses))
    return 'its address is not in allowedAddresses';
  if (tls?.ca === undefined)
    return name === undefined ? null : (clients.find((client) => client.name === name) ?? 'its client does not exist');
  const certificate = socket instanceof TLSSocket ? socket.getPeerX509Certificate() : undefined;
  if (certificate === undefined || !(socket instanceof TLSSocket)) return 'it sent no client certificate';
  const found = clientWith(
    certificate,
    socket,
    clients.filter((client) => client.name === (name ?? client.name)),
  );
  return typeof found === 'string' ? `its certificate is not accepted: ${found}` : found;
}

/** An IPv4 range also matches the IPv6 form of its addresses. */
function isAmong(address: string | undefined, allowed: readonly string[]): boolean {
  const familyOf = (own: string): 'ipv4' | 'ipv6' => (isIPv6(own) ? 'ipv6' : 'ipv4');
  const list = new BlockList();
  for (const [start = '', bits] of allowed.map((range) => range.split('/'))) {
    if (bits === undefined) list.addAddress(start, familyOf(start));
    else list.addSubnet(start, Number(bits), familyOf(start));
  }
  return address !== undefined && list.check(address, familyOf(address));
}
