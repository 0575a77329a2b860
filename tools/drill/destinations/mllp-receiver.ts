import { createServer, type TLSSocket } from 'node:tls';
import type { Sent } from '../checker.js';
import { digestOf, digestOfContent } from '../digest.js';
import { patientAfter, type Change } from '../patient-model.js';
import type { Handled } from '../record-checker.js';
import { Receiver } from './receiver.js';

interface Knowledge {
  sentAs: (id: string) => Sent | undefined;
  isReplayed: (id: string) => boolean;
}

/** A radiology system behind TLS. It drops a repeat by its control id, and otherwise applies what comes, as it comes. */
export class MllpReceiver extends Receiver {
  /** The common name of the one client certificate that has not expired. */
  clientName = '';
  readonly #applied = new Map<string, Sent[]>();
  /** Each patient's messages as they came, with the stale replays: the checker must know that those came late. */
  readonly #written = new Map<string, string[]>();

  constructor(
    port: number,
    identity: { cert: string; key: string },
    private readonly knowledge: Knowledge,
  ) {
    const server = createServer({ ...identity, requestCert: true, rejectUnauthorized: false });
    super(server, port);
    server.on('secureConnection', (socket) => this.#serve(socket.on('error', () => undefined)));
  }

  records(): Pick<Handled, 'records' | 'written'> {
    const applied = [...this.#applied];
    const changesOf = (number: string, messages: Sent[]): Change[] =>
      messages.flatMap(({ changes }) => changes?.[number] ?? []);
    return {
      records: new Map(
        applied.map(([number, own]) => [number, digestOfContent(patientAfter(number, changesOf(number, own)))]),
      ),
      written: this.#written,
    };
  }

  #serve(socket: TLSSocket): void {
    if (socket.getPeerCertificate().subject.CN !== this.clientName) {
      this.hits.credentials++;
      socket.destroy();
    }
    let unread = '';
    socket.setEncoding('latin1').on('data', (chunk: string) => {
      const frames = (unread + chunk).split('\x1c\r');
      unread = frames.pop() ?? '';
      for (const frame of frames) void this.#answer(frame.slice(1), socket);
    });
  }

  async #answer(text: string, socket: TLSSocket): Promise<void> {
    const id = text.split('|')[9] ?? '';
    const message = this.knowledge.sentAs(id);
    if (message?.original !== digestOf(text)) this.altered.push(id);
    if (message === undefined) return;
    const replay = Number(this.knowledge.isReplayed(id));
    const result = await this.handle({
      message,
      deliveryId: id,
      replay,
      socket,
      store: () => this.#apply(message, replay),
    });
    const verdict = result === 'done' ? `AA|${id}` : `AE|${id}\rERR|||207^Application internal error^HL70357|E`;
    if (result !== undefined) socket.write(`\x0bMSH|^~\\&|RIS|H|||20260302093000||ACK|1|P|2.5\rMSA|${verdict}\r\x1c\r`);
  }

  /** Only a replay is refused for being stale, so any other wrong order makes a wrong record. */
  #apply(message: Sent, replay: number): void {
    for (const number of Object.keys(message.patients)) {
      this.#written.set(number, [...(this.#written.get(number) ?? []), message.id]);
      const applied = this.#applied.get(number) ?? [];
      const isStale = replay > 0 && applied.some(({ sentAt }) => sentAt > message.sentAt);
      if (!isStale && !applied.includes(message)) this.#applied.set(number, [...applied, message]);
    }
  }
}
