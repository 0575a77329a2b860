// Small messages that differ only in their patient.
import { randomUUID } from 'node:crypto';
import { Connection } from './load.js';

const SENDERS = 32;

export function messageFor(patient: number): string {
  const focus = `urn:uuid:${randomUUID()}`;
  const header = {
    resourceType: 'MessageHeader',
    id: randomUUID(),
    eventUri: 'urn:example:update',
    source: { endpoint: 'urn:example:bench' },
    focus: [{ reference: focus }],
  };
  const identifier = [{ system: 'urn:example:patients', value: String(patient) }];
  const entry = [
    { fullUrl: `urn:uuid:${header.id}`, resource: header },
    { fullUrl: focus, resource: { resourceType: 'Patient', identifier } },
  ];
  return JSON.stringify({ resourceType: 'Bundle', id: randomUUID(), type: 'message', entry });
}

/** Sends a message for each item. A patient has one sender, so that its messages have an order. */
export function sendInOrder(port: number, patients: readonly number[]): Promise<void> {
  return send(port, (sender) => patients.filter((patient) => patient % SENDERS === sender));
}

/** Sends so many messages as fast as it can, also when all are about one patient. */
export function sendAtOnce(port: number, count: number, patientOf: (at: number) => number): Promise<void> {
  const patients = Array.from({ length: count }, (_, at) => patientOf(at));
  return send(port, (sender) => patients.filter((_, at) => at % SENDERS === sender));
}

async function send(port: number, patientsOf: (sender: number) => number[]): Promise<void> {
  const lane = async (sender: number): Promise<void> => {
    const connection = new Connection(port);
    try {
      for (const patient of patientsOf(sender)) await connection.post(messageFor(patient));
    } finally {
      connection.close();
    }
  };
  await Promise.all(Array.from({ length: SENDERS }, (_, sender) => lane(sender)));
}
