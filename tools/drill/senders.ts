import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Sent } from './checker.js';

export const QUEUES = { PATIENT_NEW: 'patient.new', PATIENT_UPDATE: 'patient.update' };

const ANSWER_MS = 5000;
const GIVE_UP_MS = 180_000;

/** Mulberry32: numbers from 0 to 1 that depend only on the seed. */
export function randomFrom(seed: number): () => number {
  let state = seed;
  return () => {
    let mixed = (state = (state + 0x6d2b79f5) | 0);
    mixed = Math.imul(mixed ^ (mixed >>> 15), mixed | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** Hospital systems: they send until they have an answer, to any gateway, and now and then lose one and send again. */
export class Senders {
  readonly sent: Sent[] = [];
  resends = 0;
  #clock = 0;

  constructor(
    private readonly urls: readonly string[],
    private readonly random: () => number,
  ) {}

  async sendOne(): Promise<void> {
    const { random } = this;
    const id = randomUUID();
    const event = random() < 0.7 ? 'PATIENT_NEW' : 'PATIENT_UPDATE';
    const isValid = random() < 0.95;
    const patient = {
      resourceType: 'Patient',
      id,
      name: [{ family: `Utente ${this.sent.length}` }],
      gender: isValid ? 'other' : 'X',
      birthDate: '1980-01-01',
    };
    const fullUrl = `urn:uuid:${randomUUID()}`;
    const header = {
      resourceType: 'MessageHeader',
      id,
      eventCoding: { code: event },
      source: { endpoint: 'DRILL/ADT' },
      focus: [{ reference: fullUrl }],
    };
    const bundle = {
      resourceType: 'Bundle',
      id: randomUUID(),
      type: 'message',
      entry: [
        { fullUrl: `urn:uuid:${id}`, resource: header },
        { fullUrl, resource: patient },
      ],
    };
    const message: Sent = {
      id,
      queue: QUEUES[event],
      isValid,
      focus: JSON.stringify(patient),
      sentAt: ++this.#clock,
      responses: [],
      refusals: [],
    };
    this.sent.push(message);

    const kind = random();
    // An impatient sender has two tries under way at once; a forgetful one sends again after its answer.
    await Promise.all([
      this.#untilAnswered(message, bundle, 0),
      kind < 0.03 && this.#untilAnswered(message, bundle, 1),
    ]);
    if (kind > 0.95) await this.#untilAnswered(message, bundle, 1);
  }

  async #untilAnswered(message: Sent, bundle: object, earlierTries: number): Promise<void> {
    const deadline = Date.now() + GIVE_UP_MS;
    for (let tries = earlierTries; Date.now() < deadline; tries++, await sleep(100)) {
      if (tries > 0) this.resends++;
      const renewed = tries > 0 && this.random() < 0.5 ? { id: randomUUID(), timestamp: new Date().toISOString() } : {};
      try {
        const response = await fetch(
          `${this.urls[Math.floor(this.random() * this.urls.length)] ?? ''}/$process-message`,
          {
            method: 'POST',
            headers: { 'content-type': 'application/fhir+json' },
            body: JSON.stringify({ ...bundle, ...renewed }),
            signal: AbortSignal.timeout(ANSWER_MS),
          },
        );
        const body = await response.text();
        if (response.status === 503) continue;
        if (response.status !== 200) message.refusals.push(response.status);
        else {
          message.acknowledgedAt ??= ++this.#clock;
          message.responses.push(body);
        }
        return;
      } catch {
        // No answer: the message may or may not be stored, so it is sent again.
      }
    }
    throw new Error(`No gateway answered for ${GIVE_UP_MS / 1000} s`);
  }
}
