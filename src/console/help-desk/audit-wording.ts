// Puts an audit record into words. The trail itself names what was acted on in the form of a URL, for programs.
import type { AuditEvent } from 'fhir/r4b.js';
import { link, paragraph, type Content } from '../dom.js';
import { counted, time, UUID } from '../wording.js';

const MAX_LINKS = 5;

const TERMS: Partial<Record<string, string>> = {
  patient: 'patient',
  kind: 'kind of number',
  id: 'message id',
  message: 'journal id',
  since: 'time from',
  until: 'time to',
};
const REFUSALS: Partial<Record<string, string>> = {
  401: 'had no valid key, token or certificate',
  403: 'did not have the right',
  429: 'was too fast',
};
const OF_DELIVERIES: Partial<Record<string, string>> = {
  dead: 'dead letters',
  delivered: 'deliveries that had gone out',
  pending: 'waiting deliveries',
};

export function describeAct({ subtype, entity = [] }: AuditEvent): Content {
  const [subject = '', ...others] = entity.map(({ what }) => what?.identifier?.value ?? '');
  const touched = others.flatMap((other) => messageIdIn(other) ?? []);
  const count = Number(entity[0]?.detail?.[0]?.valueString ?? touched.length);
  const listed = touched
    .slice(0, MAX_LINKS)
    .map((id, at) => [at > 0 && ', ', link(`…${id.slice(-8)}`, `/messages/${id}`)]);
  return [
    describe(subtype?.[0]?.code ?? '', subject),
    touched.length > 0 &&
      paragraph(
        [`It concerns ${counted(count, 'message')}${count > listed.length ? ', among them' : ':'} `, listed, '.'],
        'muted',
      ),
  ];
}

/** An act is recorded before it is tried, so none of these says that it succeeded. */
function describe(action: string, subject: string): Content {
  const [name = '', query] = subject.replace(' (dry run of erase)', '').split(/\?(.*)/s);
  const terms = Object.fromEntries(new URLSearchParams(query)) as Partial<Record<string, string>>;
  const id = messageIdIn(subject);
  const messages = id === undefined ? counted(Number(terms.count), 'message') : link('a message', `/messages/${id}`);
  const queue = subject.slice('queue/'.length);
  switch (action) {
    case 'read':
      return describeReading(subject, messages);
    case 'search':
      return `Search of ${name === 'audit' ? 'the audit trail' : 'messages'}${describeTerms(terms.by ?? '')}`;
    case 'replay':
    case 'discard':
      return [
        action === 'replay' ? 'Replay of ' : 'Discarding of ',
        describeDeliveries(terms),
        describeSelection(terms),
      ];
    case 'reprocess':
      return ['Reprocessing of ', id === undefined ? ['rejected messages', describeSelection(terms)] : messages];
    case 'backfill':
      return ['Backfill of messages', describeSelection(terms)];
    case 'erase':
      return ['Erasure of ', messages];
    case 'pause':
      return `Pausing of the queue ${queue}`;
    case 'resume':
      return `Resuming of the queue ${queue}`;
    case 'republish':
      return `Publishing again of what had no receipt on the queue ${queue}`;
    case 'reload':
      return 'Reload of the configuration';
    default:
      return describeRefusal(subject);
  }
}

function describeReading(subject: string, messages: Content): Content {
  if (subject === 'senders') return 'Reading of the list of senders';
  if (subject.startsWith('deliveries')) return "Reading of dead letters' reasons";
  if (subject.endsWith('(dry run of erase)')) return ['Reading of who is in ', messages, ', before an erasure'];
  if (subject.endsWith('/body')) return ['Reading of the body of ', messages];
  if (subject.endsWith('/original')) return ['Reading of the HL7 v2 text of ', messages];
  return ['Reading of the issues and the response of ', messages];
}

function describeTerms(names: string): string {
  const words = names.split(',').map((name) => TERMS[name] ?? name);
  return names === '' ? '' : ` by ${words.join(', ')}`;
}

function describeDeliveries({ id, state = 'dead', messageId }: Partial<Record<string, string>>): Content {
  if (id !== undefined) return state === 'dead' ? 'one dead letter' : 'one delivery';
  return [OF_DELIVERIES[state], messageId !== undefined && [' of ', link('a message', `/messages/${messageId}`)]];
}

function describeSelection(terms: Partial<Record<string, string>>): Content {
  const { queue, channel, source, event, rule, element, since, until, skipOvertaken } = terms;
  return [
    queue !== undefined && ` for the queue ${queue}`,
    channel !== undefined && ` on the channel ${channel}`,
    source !== undefined && ` from ${source || 'no source'}`,
    event !== undefined && ` with the event ${event}`,
    rule !== undefined && ` that broke the rule ${rule}`,
    element !== undefined && element !== '' && ` at ${element}`,
    since !== undefined && [', received from ', time(since)],
    until !== undefined && [', received before ', time(until)],
    skipOvertaken !== undefined && ', without the overtaken ones',
  ];
}

/** The subject is a status, and then a route or a listener. */
function describeRefusal(subject: string): string {
  const [status = '', kind, target = ''] = subject.split(' ');
  const cause = REFUSALS[status];
  if (cause === undefined) return 'More refusals, too many to list each';
  return `A caller tried to ${purposeOf(kind, target)}, and ${cause}`;
}

function purposeOf(kind: string | undefined, target: string): string {
  if (kind === 'hl7v2') return `send HL7 v2 to the listener ${target}`;
  if (/\$process-message$|^\/hl7v2/.test(target)) return 'send a message';
  if (/\/(receive|ack|nack|extend|release|reply)$/.test(target)) return 'consume a queue';
  if (/\/(body|original)$/.test(target)) return "read a message's body";
  if (target === '/metrics') return 'read the metrics';
  return target.startsWith('/api/') ? 'operate the gateway' : 'use a channel';
}

function messageIdIn(subject: string): string | undefined {
  return new RegExp(`^message/(${UUID})`).exec(subject)?.[1];
}
