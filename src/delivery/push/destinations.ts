// The destinations of the configuration in force.
import { isDeepStrictEqual } from 'node:util';
import type { DestinationSettings } from './destination-settings.js';
import { MllpReceiver } from './mllp.js';
import { Forwarder, type ForwardDependencies } from './process-message.js';
import type { Recipient } from './recipient.js';
import { Webhook, type WebhookDependencies } from './webhook.js';

export class Destinations {
  #byQueue = new Map<string, { settings: DestinationSettings; recipient: Recipient }>();

  constructor(private readonly dependencies: WebhookDependencies & ForwardDependencies) {}

  /** One whose settings are the same keeps its connections and its token. */
  use(destinations: ReadonlyMap<string, DestinationSettings>): void {
    const earlier = this.#byQueue;
    this.#byQueue = new Map();
    for (const [queue, settings] of destinations) {
      const own = earlier.get(queue);
      const isSame = own !== undefined && isDeepStrictEqual(own.settings, settings);
      this.#byQueue.set(queue, isSame ? own : { settings, recipient: this.#recipientOf(settings) });
    }
    for (const [queue, own] of earlier) if (this.#byQueue.get(queue) !== own) own.recipient.disconnect?.();
  }

  /** Nothing for a queue that has left the configuration, whose deliveries then wait. */
  of(queue: string): Recipient | undefined {
    return this.#byQueue.get(queue)?.recipient;
  }

  #recipientOf(settings: DestinationSettings): Recipient {
    switch (settings.via) {
      case 'webhook':
        return new Webhook(settings, this.dependencies);
      case 'process-message':
        return new Forwarder(settings, this.dependencies);
      case 'mllp':
        return new MllpReceiver(settings, this.dependencies.journal);
    }
  }
}
