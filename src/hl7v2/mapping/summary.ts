// What a message says of itself, whether or not it can be converted.
import type { Message } from '../syntax/message.js';
import type { Summary } from './conversion.js';
import { systemOf } from './data-types/identifiers.js';
import { idOf } from './entries.js';
import { eventOf } from './adt/events.js';
import { FieldReader } from './field-reader.js';
import { partyOf } from './parties.js';
import { completedFrom, patientNumbersIn, type PatientNumbers } from './patient-numbers.js';
import type { MappingSettings } from './settings.js';

const FHIR_ID = /^[A-Za-z0-9.-]{1,64}$/;
const MAX_SUMMARY_IDENTIFIERS = 1000;

export function summaryOf(message: Message, settings: MappingSettings): Summary {
  const reader = new FieldReader(message, settings);
  const identifiers = new Map<string, Summary['patientIdentifiers'][number]>();
  let survivor: PatientNumbers = { main: [], others: [] };
  for (const segment of message.segments) {
    if (identifiers.size >= MAX_SUMMARY_IDENTIFIERS) break;
    if (segment.name !== 'PID' && segment.name !== 'MRG') continue;
    const given = patientNumbersIn(reader, segment);
    const { main, others } = segment.name === 'PID' ? (survivor = given) : completedFrom(given, survivor);
    for (const number of [...main, ...others]) {
      const [system, value] = [systemOf(number, settings), number.value];
      identifiers.set(`${system ?? ''} ${value}`, system === undefined ? { value } : { system, value });
    }
  }
  return {
    source: partyOf(reader, 3).endpoint,
    event: eventOf(reader).code,
    messageId: messageIdOf(reader),
    patientIdentifiers: [...identifiers.values()],
  };
}

/** The whole field counts, as two ids may differ only after a delimiter. */
export function messageIdOf({ message }: FieldReader): string | undefined {
  const controlId = message.header.raw(10);
  if (FHIR_ID.test(controlId)) return controlId;
  return ['', '""'].includes(controlId.trim()) ? undefined : idOf('MSH-10', controlId);
}
