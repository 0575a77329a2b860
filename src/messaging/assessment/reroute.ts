import { matchesAny, type Channel, type Route } from '../channel.js';
import type { DeclaredMessage } from './assess.js';
import { envelopeOf } from './envelope.js';
import { payloadsOf, type Payload } from './payloads.js';
import { readMessage } from './read-message.js';
import { routeMessage } from './routing.js';

/** What today's routes give one queue of a stored message. It is plain data, so a worker thread can make it. */
export interface Rerouting {
  /** Without those that expect a reply. */
  payloads: Payload[];
  /** Their bodies, other than the message itself. */
  blobs: Map<string, Uint8Array>;
  obstacle?: 'expectingReply' | 'unroutable';
}

export const UNROUTABLE: Rerouting = { payloads: [], blobs: new Map(), obstacle: 'unroutable' };

/** Reads and routes a message that was accepted earlier. It is not validated again. */
export function reroute(channel: Channel, body: Uint8Array, declared: DeclaredMessage, queue: string): Rerouting {
  const message = readMessage(channel, body, declared);
  if (!('header' in message)) return UNROUTABLE;
  const { document, header } = message;
  const own = { ...channel, routes: channel.routes.filter((route) => route.queue === queue) };
  const routing = routeMessage(own, envelopeOf(document.root, header), document, declared.isFromV2);
  const { payloads: all, bodies, issues } = payloadsOf(channel, routing.routes, document, header);
  if (issues.length > 0 || routing.issues.some(({ rule }) => rule === 'route-condition')) return UNROUTABLE;
  const payloads = all.filter(({ expectsReply }) => !expectsReply);
  const blobs = new Map<string, Uint8Array>();
  for (const [name, write] of bodies)
    if (payloads.some(({ blob }) => blob === name)) blobs.set(name, Buffer.from(write()));
  return { payloads, blobs, obstacle: payloads.length < all.length ? 'expectingReply' : undefined };
}

/** The routes to a queue that a message may match, as far as the event in its record tells. */
export function possibleRoutes(channel: Channel | undefined, queue: string, event: string | null): Route[] {
  if (channel === undefined || event === null) return [];
  // `safeId` ends an event that it had to change with a hash, and then only the body tells.
  const isChanged = /~[\w-]{22}$/.test(event);
  return channel.routes.filter((route) => route.queue === queue && (isChanged || matchesAny(route.event, event)));
}
