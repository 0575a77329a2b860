// The entries of `alerts`.
import { hash } from 'node:crypto';
import { z } from 'zod';
import type { AlertTarget } from '../alerts/targets.js';
import type { ProxyVariables } from '../outbound/proxies.js';
import type { ConfigSource } from './config-source.js';
import { readAuthority } from './credentials.js';
import { callableUrl, headers, isLoopbackUrl, list, text, urlOf } from './values.js';

const mailAddress = z
  .string()
  .regex(/^([^\s@<>,]+@[^\s@<>,]+|[^\p{Cc}@<>,]*<[^\s@<>,]+@[^\s@<>,]+>)$/u, 'must be one e-mail address');

export const alertEntry = z
  .strictObject({
    webhook: callableUrl.optional(),
    format: z.enum(['json', 'slack', 'teams']).optional().describe('For a webhook. By default json'),
    headers: headers.optional().describe('For a webhook'),
    email: z
      .strictObject({
        smtpUrl: urlOf('smtp', 'smtps').refine(
          (url) => !/^smtps?:\/\/[^/?#]*[/?#].*@/.test(url),
          'must have its user and password percent-encoded',
        ),
        from: mailAddress,
        to: list(mailAddress).refine((addresses) => addresses.length > 0, 'needs at least one address'),
      })
      .optional(),
    caFile: text.optional().describe("The private authority of the server's certificate"),
  })
  .refine(({ webhook, email }) => (webhook === undefined) !== (email === undefined), 'needs either webhook or email')
  .refine(
    (entry) => entry.email === undefined || (entry.format ?? entry.headers) === undefined,
    'has format or headers, which are only for a webhook',
  );

export function alertTargetsOf(
  entries: readonly z.output<typeof alertEntry>[],
  source: ConfigSource,
  proxies: ProxyVariables,
): AlertTarget[] {
  const targets = entries.map(
    ({ webhook = '', format = 'json', headers: own = {}, email, caFile }, at): AlertTarget => {
      const ca = readAuthority(source, ['alerts', at, 'caFile'], caFile);
      if (email === undefined) {
        const access = { headers: own, tls: { ca }, proxies };
        return {
          id: idOf(webhook, format),
          name: `${format} at ${new URL(webhook).host}`,
          format,
          url: webhook,
          access,
        };
      }
      const requiresTls = new URL(email.smtpUrl).username !== '' && !isLoopbackUrl(email.smtpUrl);
      const id = idOf(...email.to.toSorted());
      return { id, name: `e-mail to ${email.to.join(', ')}`, format: 'email', ...email, ca, requiresTls };
    },
  );
  const repeated = targets.findIndex(({ id }, at) => targets.findIndex((other) => other.id === id) < at);
  if (repeated >= 0) throw source.mistake(['alerts', repeated], 'is used twice');
  return targets;
}

function idOf(...parts: string[]): string {
  return hash('sha256', parts.join('\n'), 'base64url').slice(0, 16);
}
