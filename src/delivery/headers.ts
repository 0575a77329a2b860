import type { DueDelivery } from '../journal/records.js';

export type Headers = Record<string, string | number>;

export function traceHeaders({ traceparent, tracestate }: DueDelivery): Record<string, string> {
  return tracestate === null ? { traceparent } : { traceparent, tracestate };
}

/** The same over AMQP and over HTTP pull. */
export function headersOf(delivery: DueDelivery, baseUrl: string): Headers {
  const { focusIndex, focusCount } = delivery;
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
    ...traceHeaders(delivery),
  };
}
