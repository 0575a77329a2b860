import { matchesAny, type Channel } from './channel.js';

/** A client's right to send. Each list holds names, or patterns with `*`. */
export type SendRight = Record<'channels' | 'events' | 'sources', readonly string[]>;

export function maySendOn(
  { send }: { send?: SendRight },
  { name }: Channel,
  { event, source }: { event?: string; source: string },
): boolean {
  return (
    send !== undefined &&
    matchesAny(send.channels, name) &&
    matchesAny(send.events, event) &&
    matchesAny(send.sources, source)
  );
}
