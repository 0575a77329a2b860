// Turns an ADT message into the FHIR message that a channel takes. docs/hl7v2-mapping.md has the rules.
import { quote, type JsonObject } from '../../fhir/json-value.js';
import type { Message } from '../syntax/message.js';
import type { FieldLocation, Problem } from '../syntax/problem.js';
import type { Context } from './context.js';
import type { Conversion } from './conversion.js';
import { Entries, idOf, referenceTo } from './entries.js';
import { eventOf, TRIGGERS, type Event } from './adt/events.js';
import { addFocus, type Focus } from './adt/focus.js';
import { securityOf } from './labels.js';
import { leftOut } from './left-out.js';
import { addFacility } from './resources/organizations.js';
import { partyOf } from './parties.js';
import { addPractitioners } from './resources/practitioners.js';
import { placeOf, FieldReader } from './field-reader.js';
import type { MappingSettings } from './settings.js';
import { messageIdOf, summaryOf } from './summary.js';
import { Times } from './data-types/times.js';

const PATIENT_EVENTS = 'http://example.com/fhir/hl7pt/CodeSystem/cs-fhir-events';
const HEADER_FIELDS = { source: 3, sender: 4, destination: 5, event: 9, focus: 9, id: 10 };
const BUNDLE_FIELDS = { timestamp: 7, id: 10, identifier: 10 };

export function convert(message: Message, settings: MappingSettings): Conversion {
  const reader = new FieldReader(message, settings);
  const event = eventOf(reader);
  const { target } = event;
  if (target === undefined) {
    const kind = event.type === undefined ? 'refused' : 'other-event';
    return { kind, ...summaryOf(message, settings), problems: [unmapped(event, placeOf(message.header, 9))] };
  }
  const messageId = messageIdOf(reader);
  if (messageId === undefined)
    reader.refuse(101, placeOf(message.header, 10), 'The message has no control id; give each message its own');

  const entries = new Entries();
  const context = { target, reader, entries, sender: partyOf(reader, 3), times: new Times(reader) };
  const focus = addFocus(context, event, messageId ?? '');
  if (focus === undefined || messageId === undefined || reader.errors.length > 0)
    return { kind: 'refused', target, ...summaryOf(message, settings), problems: reader.errors };

  const bundle = bundleOf(context, event, messageId, focus);
  const warnings = [...reader.warnings, ...leftOut(reader)];
  return { kind: 'converted', target, bundle, warnings, locate: (expression) => entries.locate(bundle, expression) };
}

function unmapped({ type, code }: Event, at: FieldLocation): Problem {
  if (type === undefined) return { code: 101, at, text: 'The message has no type; send one, such as ADT^A28' };
  const text = `${quote(code, 40)} has no mapping to FHIR; send only ADT messages with the events ${TRIGGERS.join(', ')}`;
  return { code: type === 'ADT' ? 201 : 200, at, text };
}

function bundleOf(context: Context, { code }: Event, messageId: string, focus: Focus): JsonObject {
  const { reader, entries, sender, target } = context;
  const { header: msh } = reader.message;
  const evn = reader.message.first('EVN');
  const receiver = partyOf(reader, 5);
  const destination = {
    name: receiver.name,
    endpoint: receiver.endpoint,
    receiver: addFacility(context, reader.one(msh, 6)),
  };
  const header = {
    resourceType: 'MessageHeader',
    id: messageId,
    eventCoding: { system: target === 'patient' ? PATIENT_EVENTS : undefined, code },
    destination: (receiver.application ?? receiver.facility) === undefined ? undefined : [destination],
    sender: addFacility(context, reader.one(msh, 4)),
    enterer: addPractitioners(context, reader.all(evn, 5), 1)[0],
    source: { name: sender.name, endpoint: sender.endpoint },
    focus: focus.ids.map(referenceTo),
  };
  const [sent, recorded] = [reader.one(msh, 7), reader.one(evn, 2)];
  if (recorded?.peek() === sent?.peek()) recorded?.take();
  const controlId = msh.raw(10) === messageId ? undefined : reader.one(msh, 10)?.peek();
  const bundle = {
    resourceType: 'Bundle',
    id: messageId,
    // The duplicate check ignores Bundle.meta, so this only repeats the label of a resource.
    meta: focus.protection === undefined ? undefined : { security: securityOf(focus.protection) },
    identifier: controlId === undefined ? undefined : { value: controlId },
    type: 'message',
    timestamp: context.times.instant(sent),
    entry: [
      {
        fullUrl: `urn:uuid:${idOf('MessageHeader', sender.endpoint, messageId)}`,
        resource: entries.from(header, placeOf(msh), HEADER_FIELDS),
      },
      ...entries.list([...focus.ids, ...focus.patientIds]),
    ],
  };
  return entries.from(bundle, placeOf(msh), BUNDLE_FIELDS);
}
