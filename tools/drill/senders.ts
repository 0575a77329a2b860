import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Poison, Sent } from './checker.js';
import { V2_PREFIX } from './digest.js';
import { FhirWire } from './fhir-wire.js';
import { MllpWire } from './mllp-wire.js';
import type { Random } from './random.js';
import type { Written } from './wire.js';

export const PLAIN_QUEUES: Record<string, string> = { PATIENT_NEW: 'patient.new', PATIENT_UPDATE: 'patient.update' };
export const ORDERED_QUEUE = 'patient.events';

type Wire = 'fhir' | 'v2';

const V2_SHARE = 1 / 3;
const GIVE_UP_MS = 180_000;
// Patients come and go, so that a record that went wrong early is not put right by a later message.
const MESSAGES_PER_PATIENT = 8;

/**
 * Hospital systems: they send until they have an answer, to any gateway, and now and then lose one and send again.
 * A patient has one message under way at a time, so each patient's messages have one right order: that of `sent`.
 */
export class Senders {
  readonly sent: Sent[] = [];
  readonly counts = { fhir: 0, v2: 0 };
  resends = 0;
  #clock = 0;
  readonly #known = new Set<string>();
  readonly #busy = new Set<string>();
  readonly #wires: { fhir: FhirWire; v2: MllpWire };

  constructor(
    urls: readonly string[],
    mllpPorts: readonly number[],
    private readonly random: Random,
  ) {
    this.#wires = { fhir: new FhirWire(urls, random), v2: new MllpWire(mllpPorts, random) };
  }

  /** Sends a message that is sure to be valid, so that it reaches a consumer. */
  sendValid(poison?: Poison, wire?: Wire): Promise<void> {
    return this.#send(true, poison, wire);
  }

  sendOne(): Promise<void> {
    return this.#send(this.random() < 0.95);
  }

  /** Sends a valid message about a patient who has no other, so it waits for nothing and mends no wrong record. */
  sendUnrelated(wire: Wire = 'fhir'): Promise<void> {
    return this.#sendAbout([`${wire === 'v2' ? V2_PREFIX : ''}U${this.sent.length}`], wire, true);
  }

  #send(isValid: boolean, poison?: Poison, chosen?: Wire): Promise<void> {
    const { random } = this;
    const wire = chosen ?? (random() < V2_SHARE ? 'v2' : 'fhir');
    const numbers = random() < 0.1 ? [this.#takePatient(wire), this.#takePatient(wire)] : [this.#takePatient(wire)];
    return this.#sendAbout(numbers, wire, isValid, poison);
  }

  async #sendAbout(numbers: string[], wire: Wire, isValid: boolean, poison?: Poison): Promise<void> {
    const id = randomUUID();
    const isKnown = numbers.every((number) => this.#known.has(number));
    const event = numbers.length > 1 ? 'PATIENT_MERGE' : isKnown ? 'PATIENT_UPDATE' : 'PATIENT_NEW';
    const family = `Conceição ${this.sent.length}`;
    const { patients, changes, original, send } = this.#wires[wire].write({
      id,
      event,
      numbers,
      family,
      isValid,
      poison,
    });
    this.counts[wire]++;
    const message: Sent = {
      id,
      queue: PLAIN_QUEUES[event],
      isValid,
      patients,
      changes,
      original,
      poison,
      sentAt: ++this.#clock,
      responses: [],
      refusals: [],
    };
    this.sent.push(message);

    const kind = this.random();
    // An impatient sender has two tries under way at once; a forgetful one sends again after its answer.
    await Promise.all([this.#untilAnswered(message, send, 0), kind < 0.03 && this.#untilAnswered(message, send, 1)]);
    for (const number of numbers) {
      this.#busy.delete(number);
      if (isValid) this.#known.add(number);
    }
    if (kind > 0.95) await this.#untilAnswered(message, send, 1);
  }

  /** Mostly one of the first few that are free, so that a patient's messages follow each other closely. */
  #takePatient(wire: Wire): string {
    const prefix = wire === 'v2' ? V2_PREFIX : 'P';
    let at = Math.floor(this.counts[wire] / MESSAGES_PER_PATIENT + 30 * this.random() ** 2);
    while (this.#busy.has(`${prefix}${at}`)) at++;
    this.#busy.add(`${prefix}${at}`);
    return `${prefix}${at}`;
  }

  async #untilAnswered(message: Sent, send: Written['send'], earlierTries: number): Promise<void> {
    const deadline = Date.now() + GIVE_UP_MS;
    for (let tries = earlierTries; Date.now() < deadline; tries++, await sleep(100)) {
      if (tries > 0) this.resends++;
      const answer = await send(tries > 0);
      if (answer === 'again') continue;
      if ('refusal' in answer) message.refusals.push(answer.refusal);
      else {
        message.acknowledgedAt ??= ++this.#clock;
        message.responses.push(answer.response);
      }
      return;
    }
    throw new Error(`No gateway answered for ${GIVE_UP_MS / 1000} s`);
  }
}
