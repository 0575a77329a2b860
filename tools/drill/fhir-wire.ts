import { randomUUID } from 'node:crypto';
import { request } from 'undici';
import { digestOf } from './digest.js';
import { pick, type Random } from './random.js';
import { ANSWER_MS, type Answer, type Draft, type Written } from './wire.js';

/** Sends FHIR over HTTP to any gateway. Half of the resends have a new `Bundle.id`. */
export class FhirWire {
  constructor(
    private readonly urls: readonly string[],
    private readonly random: Random,
  ) {}

  write({ id, event, numbers, family, isValid, poison }: Draft): Written {
    const patients = numbers.map((number) => ({
      resourceType: 'Patient',
      id: randomUUID(),
      identifier: [{ system: 'https://hospital.example.org/patients', value: number }],
      name: [{ family, given: poison && [poison] }],
      gender: isValid ? 'other' : 'X',
      birthDate: '1980-01-01',
    }));
    const bundle = bundleOf(id, event, patients);
    const digests = numbers.map((number, at) => [number, digestOf(JSON.stringify(patients[at]))] as const);
    return { patients: Object.fromEntries(digests), send: (isResend) => this.#post(bundle, isResend) };
  }

  async #post(bundle: object, isResend: boolean): Promise<Answer> {
    const renewed = isResend && this.random() < 0.5 ? { id: randomUUID(), timestamp: new Date().toISOString() } : {};
    try {
      const { statusCode, body } = await request(`${pick(this.urls, this.random)}/$process-message`, {
        method: 'POST',
        headers: { 'content-type': 'application/fhir+json' },
        body: JSON.stringify({ ...bundle, ...renewed }),
        headersTimeout: ANSWER_MS,
        bodyTimeout: ANSWER_MS,
      });
      const text = await body.text();
      if (statusCode === 503) return 'again';
      return statusCode === 200 ? { response: digestOf(text) } : { refusal: statusCode };
    } catch {
      // No answer: the message may or may not be stored, so it is sent again.
      return 'again';
    }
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
