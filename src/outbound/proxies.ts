// The proxy variables of the environment, in either letter case.
import { BlockList, isIP } from 'node:net';
import { unescape } from 'node:querystring';

export interface Proxy {
  /** Has no password, so it may be logged. */
  origin: string;
  authorization?: string;
}

export type ProxyVariables = Record<'http_proxy' | 'https_proxy' | 'no_proxy', string>;

export function proxyVariablesIn(environment: Record<string, string | undefined>): ProxyVariables {
  const read = (name: string): string => (environment[name] || environment[name.toUpperCase()] || '').trim();
  return { http_proxy: read('http_proxy'), https_proxy: read('https_proxy'), no_proxy: read('no_proxy') };
}

/** Nothing for a direct connection. A variable that is malformed is a mistake only where it would be used. */
export function proxyFor(url: URL, variables: ProxyVariables): Proxy | undefined {
  const variable = url.protocol === 'https:' ? 'https_proxy' : 'http_proxy';
  const written = variables[variable];
  if (written === '' || variables.no_proxy.split(/[\s,]+/).some((entry) => covers(entry, url))) return undefined;
  const proxy = URL.parse(written.includes('://') ? written : `http://${written}`);
  // With a bare / or # in a password, its first part would be taken for the host, and logged.
  if (proxy === null || !/^https?:$/.test(proxy.protocol) || proxy.pathname + proxy.search + proxy.hash !== '/') {
    throw new Error(
      `The environment's ${variable.toUpperCase()}: must be a URL such as http://user:password@proxy:3128, with the password percent-encoded; or put ${url.hostname} in NO_PROXY`,
    );
  }
  const user = Buffer.from(unescape(`${proxy.username}:${proxy.password}`)).toString('base64');
  return { origin: proxy.origin, authorization: proxy.username === '' ? undefined : `Basic ${user}` };
}

/** Keys that come without TLS come from loopback, and a proxy on the way could supply others. */
export function proxyForKeys(jwksUrl: string, variables: ProxyVariables): Proxy | undefined {
  const url = new URL(jwksUrl);
  return url.protocol === 'https:' ? proxyFor(url, variables) : undefined;
}

/** An entry of NO_PROXY is `*`, a domain, an address or a range, with or without a port. */
function covers(entry: string, url: URL): boolean {
  if (entry === '*') return true;
  const [, name = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  if (port !== undefined && port !== (url.port || (url.protocol === 'https:' ? '443' : '80'))) return false;
  const bare = (host: string): string => host.toLowerCase().replace(/^\*?\.|\.$|[[\]]/g, '');
  const [host, own] = [bare(url.hostname), bare(name)];
  if (isIP(host) === 0) return own !== '' && (host === own || host.endsWith(`.${own}`));
  const [family, size] = isIP(host) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const [address = '', bits = String(size)] = own.split('/');
  if (isIP(address) !== isIP(host) || !/^\d+$/.test(bits) || Number(bits) > size) return false;
  const range = new BlockList();
  range.addSubnet(address, Number(bits), family);
  return range.check(host, family);
}
