import { MllpClient } from '../../src/cli/hl7v2/mllp-client.js';
import { pick, type Random } from './random.js';
import { ANSWER_MS, type Answer, type Draft, type Written } from './wire.js';

const TRIGGERS = { PATIENT_NEW: 'A28', PATIENT_UPDATE: 'A31', PATIENT_MERGE: 'A40' };

/** Sends HL7 v2 as an interface engine does: on connections that stay open, with the same bytes at each try. */
export class MllpWire {
  readonly #idle: MllpClient[][];

  constructor(
    private readonly ports: readonly number[],
    private readonly random: Random,
  ) {
    this.#idle = ports.map(() => []);
  }

  write({ id, event, numbers, family, isValid, poison }: Draft): Written {
    const [number = '', merged] = numbers;
    const segments = [
      `MSH|^~\\&|DRILL|ADT|GATEWAY|ADT|20260302093000||ADT^${TRIGGERS[event]}|${id}|P|2.5`,
      `EVN|${TRIGGERS[event]}|20260302093000`,
      // A message that names no patient can never be accepted.
      `PID|1||${isValid ? `${number}^^^SONHO^NS` : ''}||${family}^${poison ?? 'Ana'}^^^^^L||19800101|F`,
      merged === undefined ? 'PV1|1|N' : `MRG|${merged}^^^SONHO^NS||||||${family}^Rita^^^^^L`,
    ];
    const bytes = Buffer.from(`${segments.join('\r')}\r`, 'latin1');
    const patients = [
      {
        identifier: [{ value: number }],
        name: [{ family, given: [poison ?? 'Ana'] }],
        gender: 'female',
        birthDate: '1980-01-01',
      },
      { identifier: [{ value: merged }], name: [{ family, given: ['Rita'] }], gender: 'unknown' },
    ];
    return { patients, send: () => this.#send(id, bytes) };
  }

  async #send(id: string, bytes: Buffer): Promise<Answer> {
    const port = pick(this.ports, this.random);
    const idle = this.#idle[this.ports.indexOf(port)] ?? [];
    const client = idle.pop() ?? new MllpClient({ host: '127.0.0.1', port }, ANSWER_MS);
    try {
      return answerOf(id, (await client.exchange(bytes)).toString('latin1'));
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
