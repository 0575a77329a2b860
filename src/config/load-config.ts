import { existsSync, readdirSync } from 'node:fs';
import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { z } from 'zod';
import { matchesGlob, type Channel, type ChannelSettings, type Receiver } from '../messaging/channel.js';
import { ChannelError, openChannels } from '../messaging/open-channel.js';
import type { PackageSource } from '../validation/read-package.js';
import type { ChannelFile } from './channel-schema.js';
import { ConfigError, ConfigSource, type Environment, type KeyPath } from './config-source.js';
import { readCredentials, type Credentials } from './credentials.js';
import { configSchema, type ConfigFile } from './schema.js';

/** The configuration, checked, with its paths resolved and its files read. */
export interface Config extends Omit<ConfigFile, 'channels' | 'tls' | 'encryptionKeys'> {
  source: ConfigSource;
  dataDir: string;
  channels: ChannelSettings[];
  tls?: Credentials;
  limits: Required<ConfigFile['limits']>;
  brokerTls: Credentials;
  encryptionKeys: { id: string; key: Buffer }[];
}

export function packagePath(relative: string): string {
  return fileURLToPath(new URL(`../../${relative}`, import.meta.url));
}

export function loadConfig(file: string | undefined, environment: Environment): Config {
  const source = new ConfigSource(
    file ?? (environment.GATEWAY_CONFIG || packagePath('config/gateway.yaml')),
    environment,
  );
  const parsed = configSchema.safeParse(source.data, { reportInput: true });
  const mistakes = parsed.success
    ? contradictionsIn(parsed.data)
    : parsed.error.issues.flatMap((issue) => mistakesOf(issue, []));
  if (!parsed.success || mistakes.length > 0)
    throw new ConfigError(mistakes.map(([path, problem]) => source.describe(path, problem)).join('\n'));

  const { data } = parsed;
  const { tls, delivery, limits } = data;
  // Published messages have at least 18 bytes to an element, so this stops none that the limit on bytes lets through.
  const maxElements = limits.maxElements ?? Math.max(1_000_000, Math.ceil(limits.maxBodyBytes / 15));
  return {
    ...data,
    source,
    limits: { ...limits, maxElements },
    publicUrl: data.publicUrl?.replace(/\/+$/, ''),
    dataDir: data.dataDir === undefined ? resolve('data') : source.resolvePath(data.dataDir, 'dataDir'),
    channels: data.channels.map((channel, at) => settingsOf(channel, source, ['channels', at])),
    tls: tls && readCredentials(source, ['tls'], tls, { cert: 'certFile', key: 'keyFile', ca: 'clientCaFile' }),
    brokerTls: readCredentials(source, ['delivery'], delivery, {
      cert: 'brokerCertFile',
      key: 'brokerKeyFile',
      ca: 'brokerCaFile',
    }),
    encryptionKeys: data.encryptionKeys.map(({ id, key }) => ({ id, key: Buffer.from(key, 'base64') })),
  };
}

/** Loads the channels' packages, and names the line of any mistake that shows only then. */
export async function loadChannels({ channels, limits, source }: Config): Promise<Channel[]> {
  try {
    return await openChannels(channels, limits);
  } catch (error) {
    throw error instanceof ChannelError ? source.mistake(error.path, error.message) : error;
  }
}

/** `bundled:NAME`, or nothing for a path. */
export function bundledPackage(written: string): PackageSource | undefined {
  if (!written.startsWith('bundled:')) return undefined;
  const names = readdirSync(packagePath('profiles'));
  const name = written.slice('bundled:'.length);
  if (!names.includes(name))
    throw new ConfigError(`there is no ${written}; the bundled packages are ${names.join(', ')}`);
  return { path: packagePath(`profiles/${name}`), name: written, isFallback: true };
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));
}

function settingsOf(channel: ChannelFile, source: ConfigSource, at: KeyPath): ChannelSettings {
  const packages = channel.packages.map((written, index) => {
    try {
      const found = bundledPackage(written) ?? { path: source.resolvePath(written) };
      if (!existsSync(found.path)) throw new ConfigError(`there is no file or folder ${found.path}`);
      return found;
    } catch (error) {
      throw source.mistake([...at, 'packages', index], (error as Error).message);
    }
  });
  const callbacks = channel.callbacks.map((written, index): Receiver => {
    const { url, headers } = written;
    const { cert, key, ca } = readCredentials(source, [...at, 'callbacks', index], written, {
      cert: 'certFile',
      key: 'keyFile',
      ca: 'caFile',
    });
    const { host, pathname } = new URL(url);
    return { name: (host + pathname).replace(/\/$/, '').replaceAll('/', ':'), url, headers, cert, key, ca };
  });
  return { ...channel, packages, callbacks };
}

type Mistake = [path: KeyPath, problem: string];

function mistakesOf(issue: z.core.$ZodIssue, above: KeyPath): Mistake[] {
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

function contradictionsIn({ channels, clients, encryptionKeys, oauth, tls, limits }: ConfigFile): Mistake[] {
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
    ...each('clients', clients, 'name', ({ name }) => [name]),
    ...each('clients', clients, 'keys', ({ keys }) => keys),
    ...each('clients', clients, 'certificate', ({ certificate }) => certificate),
    ...each('clients', clients, 'subject', ({ subject }) => (subject === undefined ? [] : [subject])),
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
    ...clients.flatMap(({ keys, subject, certificate, send }, at) => [
      ...when(
        keys.length + certificate.length === 0 && subject === undefined,
        ['clients', at],
        'needs keys, a subject or a certificate',
      ),
      ...when(subject !== undefined && oauth === undefined, ['clients', at, 'subject'], 'needs the oauth section'),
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
    ]),
  ];
}
