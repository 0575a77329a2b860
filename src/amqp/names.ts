// The names that consumers are written against.

export const MESSAGES_EXCHANGE = 'fhir.messages';
/** Both an exchange and a queue. */
export const DEAD = 'fhir.dead';
/** A stream that says which deliveries have died, for a journal that is restored from a backup. */
export const DEAD_LOG = 'fhir.dead.log';
export const REPLIES_QUEUE = 'fhir.replies';
/** Leads only to the queue of the same name, unlike the default exchange, which leads to every queue. */
export const REPLIES_EXCHANGE = 'fhir.replies';
/** Replies and dead letters that belong to no delivery in this journal, and replies that none expects. */
export const UNCLAIMED_QUEUE = 'fhir.unclaimed';

// Permissions go by name, whatever the kind, so these two need none that a gateway does not have.
/** A queue, which holds another queue's messages while that is declared again. */
export const HOLDING_QUEUE = 'fhir.messages';
/** An exchange, which exists from when the old queue is gone until the holding queue is empty again. */
export const EMPTIED_MARK = 'fhir.unclaimed';

export const ORDERED_HEADER = 'x-fhir-ordered';
export const MAX_ATTEMPTS_HEADER = 'x-fhir-max-attempts';
export const REPLY_EXCHANGE_HEADER = 'x-fhir-reply-exchange';
/** Where a consumer may send its reason for giving a delivery up. */
export const REASON_EXCHANGE_HEADER = 'x-fhir-reason-exchange';
export const RESPONSE_CODE_HEADER = 'x-fhir-response-code';

// On a tracked queue.
/** Stands for one handing-out of a delivery. The receipt quotes it. */
export const RECEIPT_HEADER = 'x-fhir-receipt';
export const RECEIPT_EXCHANGE_HEADER = 'x-fhir-receipt-exchange';
export const OUTCOME_HEADER = 'x-fhir-outcome';
/** From 1. RabbitMQ's own count starts again with each handing-out. */
export const ATTEMPT_HEADER = 'x-fhir-attempt';
