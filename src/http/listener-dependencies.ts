import type { ListenerDependencies } from '../hl7v2/listeners.js';
import { clientOfPeer } from './access/mllp-senders.js';
import { maySendOn } from './endpoint.js';
import type { Services } from './services.js';

/** Gives the MLLP listeners the clients, rights and rates that the HTTP routes have. */
export function listenerDependenciesOf(services: Services): ListenerDependencies {
  const { config, monitor, journal, rates } = services;
  return {
    ...services,
    listeners: config.hl7v2,
    identify: (listener, socket) => {
      const address = socket.remoteAddress ?? 'unknown';
      const noteRefusal = (status: number, client: string | null): void => {
        monitor.metrics.refusals.inc({ status });
        journal.audit.noteRefusal({ client, address, subject: `${status} hl7v2 ${listener.name}` });
      };
      const client = clientOfPeer(listener, socket, config.clients);
      if (typeof client === 'string') {
        monitor.mllp(listener.name, 'refused', address, client);
        noteRefusal(401, null);
        return undefined;
      }
      const name = client?.name ?? null;
      return {
        client: name,
        address,
        permits: (channel, envelope) => client === null || maySendOn(client, channel, envelope),
        isWithinRate: () => {
          const isAdmitted = rates.admits(
            name ?? address,
            client?.requestsPerSecond ?? config.limits.requestsPerSecond,
          );
          if (!isAdmitted) noteRefusal(429, name);
          return isAdmitted;
        },
      };
    },
  };
}
