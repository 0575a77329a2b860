// MSH-11: whether a message is real data, or for training or debugging.
import { quote } from '../../fhir/json-value.js';
import type { Message } from '../syntax/message.js';
import { FieldReader, placeOf } from './field-reader.js';
import type { MappingSettings } from './settings.js';

function sentIn(reader: FieldReader): string | undefined {
  return reader.one(reader.message.header, 11)?.peek()?.toUpperCase().replace(/\s+/g, ' ').slice(0, 20);
}

/** Nothing for production data, which a message that does not say is taken for. */
export function processingIdOf(message: Message, settings: MappingSettings): string | undefined {
  const sent = sentIn(new FieldReader(message, settings));
  return sent === 'P' ? undefined : sent;
}

/** Refuses one that the listener does not take. A listener that names none takes all, and warns. */
export function checkProcessingId(reader: FieldReader): void {
  const { processingIds } = reader.settings;
  const sent = sentIn(reader);
  const at = placeOf(reader.message.header, 11);
  if (processingIds === undefined) {
    if (sent === undefined || sent === 'P') return;
    const text = `The processing id is ${quote(sent)}, so this is not production data, and it is delivered all the same; set the listener's processingIds`;
    reader.doubt(at, text, 'hl7v2-not-production');
  } else if (!processingIds.includes(sent ?? '')) {
    const found = sent === undefined ? 'missing' : quote(sent);
    reader.refuse(
      202,
      at,
      `The processing id is ${found}, and this listener takes only ${processingIds.join(' and ')}`,
    );
  }
}
