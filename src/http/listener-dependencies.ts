import type { ListenerDependencies } from '../hl7v2/listeners.js';
import { maySendOn } from '../messaging/send-right.js';
import { noteRefusal } from '../observability/refusals.js';
import { clientOfPeer } from './access/mllp-senders.js';
import type { Services } from './services.js';

/** Gives the MLLP listeners the clients, rights and rates that the HTTP routes have. */
export function listenerDependenciesOf(services: Services): ListenerDependencies {
  const { config, monitor, rates } = services;
  return {
    ...services,
    listeners: config.hl7v2,
    identify: (listener, socket) => {
      const address = socket.remoteAddress ?? 'unknown';
      const target = `hl7v2 ${listener.name}`;
      const client = clientOfPeer(listener, socket, config.clients);
      if (typeof client === 'string') {
        monitor.mllp(listener.name, 'refused', address, client);
        noteRefusal(services, 401, target, { client: null, address });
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
          if (!isAdmitted) noteRefusal(services, 429, target, { client: name, address });
          return isAdmitted;
        },
      };
    },
  };
}
