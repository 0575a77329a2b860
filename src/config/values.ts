// The kinds of value that the configuration is made of. Numbers and flags may be text, as the environment gives them.
import { isIP } from 'node:net';
import { z } from 'zod';

export const MIB = 2 ** 20;

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

export const text = z.string().min(1, 'must not be empty');

export const name = z.string().regex(/^[\w.-]{1,100}$/, 'may have only letters, digits, dots, hyphens and underscores');

export const flag = z.union([z.boolean(), z.stringbool()], 'must be true or false');

export const seconds = numeric(z.number('must be a number of seconds').positive().max(2_000_000));

export const httpUrl = urlOf('http', 'https');

export const callableUrl = httpUrl.refine(
  (url) => !/^[^/]*\/\/[^/?]*@|#/.test(url),
  'must have no user, password or fragment; put credentials in headers',
);

export const headers = z.record(z.string().regex(/^[\w-]+$/), z.string().regex(/^[ -~]*$/, 'must be printable ASCII'));

export const addressRange = z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()], 'must be an IP address or range');

export const serverTls = z.strictObject({ certFile: text, keyFile: text, clientCaFile: text.optional() });

export function count(min: number, max = Number.MAX_SAFE_INTEGER): z.ZodType<number> {
  return numeric(z.number('must be a whole number').int('must be a whole number').min(min).max(max));
}

/** A number, or text that spells one. Plain coercion would take an empty variable, `false` or `[]` for 0. */
export function numeric(number: z.ZodNumber): z.ZodType<number> {
  return z.preprocess(
    (value) => (typeof value === 'string' && DECIMAL.test(value.trim()) ? Number(value) : value),
    number,
  );
}

export function urlOf(...schemes: string[]): z.ZodString {
  const isGood = (url: string): boolean => {
    const parsed = URL.parse(url) ?? URL.parse(url.replace('@/', '@host/'));
    if (parsed === null) return schemes.includes('postgres') && hasPostgresHosts(url);
    return schemes.some((scheme) => parsed.protocol === `${scheme}:` && url.startsWith('//', scheme.length + 1));
  };
  return z
    .string()
    .refine(isGood, `must be a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`);
}

/** A PostgreSQL URL may have several hosts or none, and `#` or `?` in its password, which other URLs may not. */
function hasPostgresHosts(url: string): boolean {
  const hosts = /^postgres(?:ql)?:\/\/(?:[^/]*@)?([^/?]*)/.exec(url)?.[1]?.split(',');
  return hosts?.every((host) => URL.canParse(`postgres://${host.replace(/^:/, 'host:')}`)) ?? false;
}

/** One value or a list of them. */
export function list<Item>(item: z.ZodType<Item>): z.ZodType<Item[]> {
  return z.union([z.array(item), item.transform((value) => [value])]);
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));
}

export function isLoopbackUrl(url: string): boolean {
  return isLoopback(new URL(url).hostname.replace(/^\[|\]$/g, ''));
}
