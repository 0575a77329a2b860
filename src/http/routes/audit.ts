import type { AuditEvent } from 'fhir/r4b.js';
import type { AuditRecord } from '../../journal/audit.js';
import { addressOf, type RequestContext } from '../endpoint.js';
import type { Services } from '../services.js';

const DICOM = 'http://dicom.nema.org/resources/ontology/DCM';
const REST = { system: 'http://terminology.hl7.org/CodeSystem/audit-event-type', code: 'rest' };

/** Records an act before it is done, so that it is not done unless it is recorded. */
export function audit(
  { journal }: Services,
  { caller, request }: RequestContext,
  action: AuditRecord['action'],
  subject: string,
  reason?: string,
): Promise<void> {
  return journal.audit.record({
    action,
    client: caller.name,
    tokenSubject: caller.tokenSubject,
    address: addressOf(request),
    subject: subject.slice(0, 1000),
    reason,
  });
}

/** Valid in both R4 and R4B. */
export function auditEventOf(
  { id, at, action, client, tokenSubject, address, subject, reason, times }: AuditRecord,
  observer: string,
): AuditEvent {
  const isRefusal = action === 'refused';
  return {
    resourceType: 'AuditEvent',
    id,
    type: isRefusal ? { system: DICOM, code: '110113', display: 'Security Alert' } : REST,
    subtype: [{ system: 'urn:fhir-message-gateway:audit', code: action }],
    action: action === 'read' ? 'R' : 'E',
    recorded: new Date(at).toISOString(),
    outcome: isRefusal ? '4' : '0',
    outcomeDesc: times > 1 ? `${times} times` : undefined,
    purposeOfEvent: reason === null ? undefined : [{ text: reason }],
    agent: [
      {
        who: client === null ? undefined : { identifier: { value: client } },
        altId: tokenSubject ?? undefined,
        name: client ?? undefined,
        requestor: true,
        network: { address, type: '2' },
      },
    ],
    source: { observer: { display: observer } },
    entity: [{ what: { identifier: { value: subject } } }],
  };
}
