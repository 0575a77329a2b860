import { createServer, type IncomingMessage } from 'node:http';
import { Webhook } from 'standardwebhooks';
import type { TokenServer } from '../../services/token-server.js';
import type { Sent } from '../checker.js';
import type { Write } from '../records.js';
import { Receiver } from './receiver.js';

interface Delivered {
  resourceType: string;
  entry?: { resource: Delivered }[];
}

/** A registry that takes only signed calls with a good token, and stores each Patient with its sequence. */
export class WebhookReceiver extends Receiver {
  readonly writes: Write[] = [];
  secret = '';

  constructor(
    port: number,
    private readonly tokens: TokenServer,
    private readonly sentAs: (id: string) => Sent | undefined,
  ) {
    const server = createServer();
    super(server, port);
    server.on('request', (request, response) => {
      this.#statusFor(request).then(
        (status) => status !== undefined && response.writeHead(status).end(),
        // The gateway was killed while it wrote.
        () => response.destroy(),
      );
    });
  }

  async #statusFor(request: IncomingMessage): Promise<number | undefined> {
    const headers = request.headers as Record<string, string>;
    const body = Buffer.concat((await request.toArray()) as Buffer[]).toString();
    if (!this.#isSigned(body, headers) || !(await this.tokens.accepts(headers.authorization))) {
      this.hits.credentials++;
      return 401;
    }
    const id = headers['x-fhir-message-id'] ?? '';
    const message = this.sentAs(id);
    if (message === undefined) {
      this.altered.push(id);
      return 400;
    }
    const delivered = JSON.parse(body) as Delivered;
    const resources = delivered.entry?.map(({ resource }) => resource) ?? [delivered];
    const store = (): void => {
      for (const patient of resources.filter(({ resourceType }) => resourceType === 'Patient'))
        this.writes.push([id, Number(headers['x-fhir-sequence']), JSON.stringify(patient)]);
    };
    const [deliveryId = '', replay] = [headers['webhook-id'], Number(headers['x-fhir-replay'] ?? 0)];
    const result = await this.handle({ message, deliveryId, replay, socket: request.socket, store });
    return result && { done: 200, failed: 500 }[result];
  }

  #isSigned(body: string, headers: Record<string, string>): boolean {
    try {
      new Webhook(this.secret).verify(body, headers);
      return true;
    } catch {
      return false;
    }
  }
}
