import { isDeepStrictEqual } from 'node:util';
import { channelsUsedBy } from '../hl7v2/listener.js';
import { validityOf } from './certificates.js';
import { loadConfig, type Config } from './load-config.js';

export interface Reread {
  config: Config;
  /** The keys that have changed in the file, and keep their running values until a restart. */
  needsRestart: string[];
}

/** Reads the configuration's files again. What the sockets, the journal and the queues were opened with is kept. */
export function rereadConfig(running: Config): Reread {
  const next = loadConfig(running.source.file, running.source.environment);
  const needsRestart: string[] = [];
  const keeping = <Section>(
    prefix: string,
    old: Section,
    fresh: Section,
    keys: (keyof Section & string)[],
  ): Section => {
    needsRestart.push(...keys.filter((key) => !isDeepStrictEqual(old[key], fresh[key])).map((key) => prefix + key));
    return { ...fresh, ...Object.fromEntries(keys.map((key) => [key, old[key]])) };
  };
  const config: Config = {
    ...keeping('', running, next, [
      'host',
      'port',
      'publicUrl',
      'dataDir',
      'databaseUrl',
      'amqpUrl',
      'logFormat',
      'trustedProxies',
    ]),
    limits: keeping('limits.', running.limits, next.limits, [
      'headerSeconds',
      'bodySeconds',
      'keepAliveSeconds',
      'threads',
    ]),
    delivery: keeping('delivery.', running.delivery, next.delivery, ['maxAttempts', 'confirmSeconds']),
  };
  // A socket's certificates can be replaced, but not whether it uses TLS or asks for clients' certificates.
  if (running.tls === undefined || next.tls === undefined) {
    if (running.tls !== next.tls) needsRestart.push('tls');
    config.tls = running.tls;
  } else if ((running.tls.ca === undefined) !== (next.tls.ca === undefined)) {
    needsRestart.push('tls.clientCaFile');
    config.tls = { ...next.tls, ca: running.tls.ca };
  }
  if (!isDeepStrictEqual(portsOf(running), portsOf(next))) {
    needsRestart.push('hl7v2');
    config.hl7v2 = running.hl7v2;
    const isGone = (name: string): boolean => !next.channels.some((channel) => channel.name === name);
    if (running.hl7v2.flatMap(channelsUsedBy).some(isGone))
      throw next.source.mistake(['hl7v2'], 'a running listener needs a channel that has gone; restart the gateway');
  }
  checkNoHarm(running, config);
  return { config, needsRestart };
}

function portsOf({ hl7v2 }: Config): string[] {
  return hl7v2
    .filter(({ port }) => port !== undefined)
    .map(({ name, host, port, tls }) => [name, host, port, tls !== undefined, tls?.ca !== undefined].join())
    .sort();
}

/** A file that is read while it is being written can be valid, and yet open the gateway or lock its clients out. */
function checkNoHarm(running: Config, next: Config): void {
  if (running.clients.length > 0 && next.clients.length === 0)
    throw next.source.mistake(
      ['clients'],
      'with no clients, anyone could do anything; if you mean that, restart the gateway',
    );
  const unusable = validityOf(running).filter(({ isUnusable }) => isUnusable);
  for (const { path, problem = '', isUnusable } of validityOf(next))
    if (isUnusable && !unusable.some((known) => isDeepStrictEqual(known.path, path)))
      throw next.source.mistake(path, problem);
}
