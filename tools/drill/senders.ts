import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { request } from 'undici';
import type { Poison, Sent } from './checker.js';
import { digestOf } from './digest.js';
import { pick, type Random } from './random.js';

export const PLAIN_QUEUES: Record<string, string> = { PATIENT_NEW: 'patient.new', PATIENT_UPDATE: 'patient.update' };
export const ORDERED_QUEUE = 'patient.events';

const ANSWER_MS = 5000;
const GIVE_UP_MS = 180_000;
// Patients come and go, so that a record that went wrong early is not put right by a later message.
const MESSAGES_PER_PATIENT = 8;

/**
 * Hospital systems: they send until they have an answer, to any gateway, and now and then lose one and send again.
 * A patient has one message under way at a time, so each patient's messages have one right order: that of `sent`.
 */
export class Senders {
  readonly sent: Sent[] = [];
  resends = 0;
  #clock = 0;
  readonly #known = new Set<string>();
  readonly #busy = new Set<string>();

  constructor(
    private readonly urls: readonly string[],
    private readonly random: Random,
  ) {}

  /** Sends a message that is sure to be valid, so that it reaches a consumer. */
  sendValid(poison?: Poison): Promise<void> {
    return this.#send(true, poison);
  }

  sendOne(): Promise<void> {
    return this.#send(this.random() < 0.95);
  }

  async #send(isValid: boolean, poison?: Poison): Promise<void> {
    const { random } = this;
    const id = randomUUID();
    const numbers = random() < 0.1 ? [this.#takePatient(), this.#takePatient()] : [this.#takePatient()];
    const isKnown = numbers.every((number) => this.#known.has(number));
    const event = numbers.length > 1 ? 'PATIENT_MERGE' : isKnown ? 'PATIENT_UPDATE' : 'PATIENT_NEW';
    const patients = numbers.map((number) => ({
      resourceType: 'Patient',
      id: randomUUID(),
      identifier: [{ system: 'https://hospital.example.org/patients', value: number }],
      name: [{ family: `Utente ${this.sent.length}`, given: poison && [poison] }],
      gender: isValid ? 'other' : 'X',
      birthDate: '1980-01-01',
    }));
    const message: Sent = {
      id,
      queue: PLAIN_QUEUES[event],
      isValid,
      patients: Object.fromEntries(numbers.map((number, at) => [number, digestOf(JSON.stringify(patients[at]))])),
      poison,
      sentAt: ++this.#clock,
      responses: [],
      refusals: [],
    };
    this.sent.push(message);

    const bundle = bundleOf(id, event, patients);
    const kind = random();
    // An impatient sender has two tries under way at once; a forgetful one sends again after its answer.
    await Promise.all([
      this.#untilAnswered(message, bundle, 0),
      kind < 0.03 && this.#untilAnswered(message, bundle, 1),
    ]);
    for (const number of numbers) {
      this.#busy.delete(number);
      if (isValid) this.#known.add(number);
    }
    if (kind > 0.95) await this.#untilAnswered(message, bundle, 1);
  }

  /** Mostly one of the first few that are free, so that a patient's messages follow each other closely. */
  #takePatient(): string {
    let at = Math.floor(this.sent.length / MESSAGES_PER_PATIENT + 30 * this.random() ** 2);
    while (this.#busy.has(`P${at}`)) at++;
    this.#busy.add(`P${at}`);
    return `P${at}`;
  }

  async #untilAnswered(message: Sent, bundle: object, earlierTries: number): Promise<void> {
    const deadline = Date.now() + GIVE_UP_MS;
    for (let tries = earlierTries; Date.now() < deadline; tries++, await sleep(100)) {
      if (tries > 0) this.resends++;
      const renewed = tries > 0 && this.random() < 0.5 ? { id: randomUUID(), timestamp: new Date().toISOString() } : {};
      try {
        const { statusCode, body } = await request(`${pick(this.urls, this.random)}/$process-message`, {
          method: 'POST',
          headers: { 'content-type': 'application/fhir+json' },
          body: JSON.stringify({ ...bundle, ...renewed }),
          headersTimeout: ANSWER_MS,
          bodyTimeout: ANSWER_MS,
        });
        const text = await body.text();
        if (statusCode === 503) continue;
        if (statusCode !== 200) message.refusals.push(statusCode);
        else {
          message.acknowledgedAt ??= ++this.#clock;
          message.responses.push(digestOf(text));
        }
        return;
      } catch {
        // No answer: the message may or may not be stored, so it is sent again.
      }
    }
    throw new Error(`No gateway answered for ${GIVE_UP_MS / 1000} s`);
  }
}

function bundleOf(id: string, event: string, patients: readonly { id: string }[]): object {
  const entries = patients.map((resource) => ({ fullUrl: `urn:uuid:${resource.id}`, resource }));
  const header = {
    resourceType: 'MessageHeader',
    id,
    eventCoding: { code: event },
    source: { endpoint: 'DRILL/ADT' },
    focus: entries.map(({ fullUrl }) => ({ reference: fullUrl })),
  };
  return {
    resourceType: 'Bundle',
    id: randomUUID(),
    type: 'message',
    entry: [{ fullUrl: `urn:uuid:${id}`, resource: header }, ...entries],
  };
}
