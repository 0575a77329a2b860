import { MllpClient } from '../../src/hl7v2/mllp/client.js';
import { digestOf, digestOfContent } from './digest.js';
import { patientAfter } from './patient-model.js';
import { pick, type Random } from './random.js';
import { v2MessageOf } from './v2-message.js';
import { ANSWER_MS, type Answer, type Draft, type Written } from './wire.js';

/** Sends HL7 v2 as an interface engine does: on connections that stay open, with the same bytes at each try. */
export class MllpWire {
  readonly #idle: MllpClient[][];

  constructor(
    private readonly ports: readonly number[],
    private readonly random: Random,
  ) {
    this.#idle = ports.map(() => []);
  }

  write(draft: Draft): Written {
    const { text, changes } = v2MessageOf(draft, this.random);
    const bytes = Buffer.from(text, 'latin1');
    // A delivery holds what its one message says, and nothing of earlier ones.
    const digests = Object.entries(changes).map(
      ([number, change]) => [number, digestOfContent(patientAfter(number, [change]))] as const,
    );
    return {
      patients: Object.fromEntries(digests),
      changes,
      original: digestOf(text),
      send: () => this.#send(draft.id, bytes),
    };
  }

  async #send(id: string, bytes: Buffer): Promise<Answer> {
    const port = pick(this.ports, this.random);
    const idle = this.#idle[this.ports.indexOf(port)] ?? [];
    const client = idle.pop() ?? new MllpClient({ host: '127.0.0.1', port });
    try {
      return answerOf(id, (await client.exchange(bytes, { timeoutMs: ANSWER_MS })).toString('latin1'));
    } catch {
      // No answer: the message may or may not be stored, so it is sent again.
      return 'again';
    } finally {
      idle.push(client);
    }
  }
}

/** Reads an acknowledgement without the gateway's parser. One that is for another message is always a breach. */
export function answerOf(id: string, acknowledgement: string): Answer {
  const segments = acknowledgement.split('\r').map((segment) => segment.split('|'));
  const [, code = '', controlId] = segments.find(([name]) => name === 'MSA') ?? [];
  if (controlId !== id) return { refusal: 'an acknowledgement of another message' };
  if (code === 'AA' || code === 'CA') return { response: code };
  return segments.some(([name, , , error]) => name === 'ERR' && error?.startsWith('207') === true)
    ? 'again'
    : { refusal: code };
}
