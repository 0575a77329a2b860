// What is wrong in a configuration, each with the path of its key.
import { isIP } from 'node:net';
import type { z } from 'zod';
import { matchesGlob } from '../messaging/channel.js';
import type { KeyPath } from './config-source.js';
import type { ClientSettings, ConfigFile } from './schema.js';

type Mistake = [path: KeyPath, problem: string];

export function mistakesOf(issue: z.core.$ZodIssue, above: KeyPath): Mistake[] {
  const path = [...above, ...issue.path];
  if (issue.code === 'unrecognized_keys')
    return issue.keys.map((key) => [[...path, key], 'is not a known key; see docs/configuration.md']);
  if (issue.input === undefined && issue.code !== 'custom') return [[path, 'is required']];
  if (issue.code === 'invalid_value') return [[path, `must be one of ${issue.values.join(', ')}`]];
  if (issue.code === 'invalid_type' && issue.expected === 'string') return [[path, 'must be text; put it in quotes']];
  if (issue.code !== 'invalid_union' || issue.message !== 'Invalid input')
    return [[path, issue.message.replace(/^Invalid input: /, '')]];
  // Of "one or a list", the option of the right shape has the useful complaint.
  const closest = issue.errors.find((errors) =>
    errors.some(({ code, path: inner }) => code !== 'invalid_type' || inner.length > 0),
  );
  return (closest ?? issue.errors.at(-1) ?? []).flatMap((inner) => mistakesOf(inner, path));
}

export function contradictionsIn({
  channels,
  queues,
  clients,
  encryptionKeys,
  oauth,
  tls,
  limits,
}: ConfigFile): Mistake[] {
  const repeated = (entries: [KeyPath, string][]): Mistake[] =>
    entries
      .filter(([, value], at) => entries.findIndex(([, other]) => other === value) < at)
      .map(([path]) => [path, 'is used twice']);
  const each = <Item>(key: string, items: Item[], field: string, values: (item: Item) => string[]): Mistake[] =>
    repeated(items.flatMap((item, at) => values(item).map((value): [KeyPath, string] => [[key, at, field], value])));
  const when = (condition: boolean, path: KeyPath, problem: string): Mistake[] => (condition ? [[path, problem]] : []);
  const isChannel = (pattern: string): boolean => channels.some(({ name }) => matchesGlob(pattern, name));
  const keysAreExposed = oauth?.jwksUrl.startsWith('http:') === true && !isLoopback(new URL(oauth.jwksUrl).hostname);
  return [
    ...each('channels', channels, 'name', ({ name }) => [name]),
    ...each('channels', channels, 'path', ({ path }) => path.map((own) => own.toLowerCase())),
    ...each('queues', queues, 'name', ({ name }) => [name]),
    ...queues.flatMap(({ name }, at) =>
      when(
        !channels.some(({ routes }) => routes.some(({ queue }) => queue === name)),
        ['queues', at, 'name'],
        'is not the queue of any route',
      ),
    ),
    ...each('clients', clients, 'name', ({ name }) => [name]),
    ...each('clients', clients, 'keys', ({ keys }) => keys),
    ...each('clients', clients, 'certificate', ({ certificate }) => certificate),
    ...clients.flatMap((client, at) =>
      when(
        clients.slice(0, at).some((earlier) => takesTokensOf(client, earlier)),
        ['clients', at, 'subject'],
        'is used twice, and the earlier client gets all its tokens; give them different claims, the stricter first',
      ),
    ),
    ...each('encryptionKeys', encryptionKeys, 'id', ({ id }) => [id]),
    ...when(keysAreExposed, ['oauth', 'jwksUrl'], 'must be https, or anyone on the way could supply keys'),
    ...when(
      oauth !== undefined && clients.length === 0,
      ['oauth'],
      'has no effect without clients; add one with a subject',
    ),
    ...when(
      limits.maxBytesInFlight < limits.maxBodyBytes,
      ['limits', 'maxBytesInFlight'],
      'must be at least maxBodyBytes',
    ),
    ...clients.flatMap(({ keys, subject, claims, certificate, send, maxSilenceSeconds }, at) => [
      ...when(
        keys.length + certificate.length === 0 && subject === undefined,
        ['clients', at],
        'needs keys, a subject or a certificate',
      ),
      ...when(subject !== undefined && oauth === undefined, ['clients', at, 'subject'], 'needs the oauth section'),
      ...when(claims !== undefined && subject === undefined, ['clients', at, 'claims'], 'needs a subject'),
      ...when(
        certificate.length > 0 && tls?.clientCaFile === undefined,
        ['clients', at, 'certificate'],
        'needs tls.clientCaFile',
      ),
      ...when(
        send?.channels.every(isChannel) === false,
        ['clients', at, 'send', 'channels'],
        'names a channel that does not exist',
      ),
      ...when(
        maxSilenceSeconds !== undefined && (send?.channels.length ?? 0) === 0,
        ['clients', at, 'maxSilenceSeconds'],
        'needs send with a channel, as a client that may not send is always silent',
      ),
    ]),
  ];
}

/** What is allowed, but may give more rights than was meant. */
export function risksIn({ clients }: Pick<ConfigFile, 'clients'>): Mistake[] {
  const risk =
    "has no claims, so every token of this application gets the client's rights, a person's too; add claims, such as a role or the service account's sub";
  const wholeSubject = 'looks like a whole subject, and only the common name is compared; write CN=NAME alone';
  return clients.flatMap(({ subject, claims, certificate }, at): Mistake[] => {
    const risks: Mistake[] = [];
    if (subject !== undefined && claims === undefined) risks.push([['clients', at, 'subject'], risk]);
    if (certificate.some((name) => /[,/] ?(CN|OU?|C|L|ST|DC)=/.test(name)))
      risks.push([['clients', at, 'certificate'], wholeSubject]);
    return risks;
  });
}

/** A token goes to the first client that it fits. */
function takesTokensOf(client: ClientSettings, earlier: ClientSettings): boolean {
  const required = new Map(Object.entries(client.claims ?? {}));
  return (
    client.subject !== undefined &&
    client.subject === earlier.subject &&
    Object.entries(earlier.claims ?? {}).every(([name, values]) =>
      required.get(name)?.every((value) => values.map(String).includes(String(value))),
    )
  );
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));
}
