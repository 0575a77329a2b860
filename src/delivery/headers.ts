import { ATTEMPT_HEADER, MAX_ATTEMPTS_HEADER, ORDERED_HEADER, RECEIPT_HEADER } from '../amqp/names.js';
import type { DueDelivery } from '../journal/records.js';
import type { WayOut } from './ways-out.js';

export type Headers = Record<string, string | number>;

export function traceHeaders({ traceparent, tracestate }: DueDelivery): Record<string, string> {
  return tracestate === null ? { traceparent } : { traceparent, tracestate };
}

/** What the ways out of the journal need to know of the configuration. */
export interface DeliverySettings {
  baseUrl: string;
  /** Asked each time, as a reload can change it. */
  wayOut: (queue: string) => WayOut;
}

/** The same over AMQP and over HTTP pull. */
export function headersOf(delivery: DueDelivery, baseUrl: string, { isOrdered, isTracked, retry }: WayOut): Headers {
  const { focusIndex, focusCount, replays, patientKeys, processingId } = delivery;
  return {
    'x-fhir-event': delivery.event ?? '',
    'x-fhir-message-id': delivery.headerId ?? '',
    'x-fhir-source': delivery.source,
    'x-fhir-version': delivery.fhirVersion,
    'x-fhir-channel': delivery.channel,
    'x-fhir-resource-type': delivery.resourceType,
    ...(focusIndex !== null &&
      focusCount !== null && { 'x-fhir-focus-index': focusIndex, 'x-fhir-focus-count': focusCount }),
    'x-fhir-message-url': `${baseUrl}/api/messages/${delivery.journalId}/body`,
    'x-fhir-sequence': delivery.sequence,
    'x-fhir-received-at': new Date(delivery.receivedAt).toISOString(),
    ...(replays > 0 && { 'x-fhir-replay': replays }),
    ...(patientKeys !== null && { 'x-fhir-patient-keys': patientKeys }),
    ...(processingId !== null && { 'x-fhir-processing-id': processingId }),
    ...(isOrdered && { [ORDERED_HEADER]: 1 }),
    [MAX_ATTEMPTS_HEADER]: retry.attempts,
    ...(isTracked && { [ATTEMPT_HEADER]: delivery.attempts, [RECEIPT_HEADER]: delivery.receipt ?? '' }),
    ...traceHeaders(delivery),
  };
}
