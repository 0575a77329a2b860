// The names that consumers are written against.

export const MESSAGES_EXCHANGE = 'fhir.messages';
/** Both an exchange and a queue. */
export const DEAD = 'fhir.dead';
export const REPLIES_QUEUE = 'fhir.replies';
/** Leads only to the queue of the same name, unlike the default exchange, which leads to every queue. */
export const REPLIES_EXCHANGE = 'fhir.replies';
/** Replies and dead letters that belong to no delivery in this journal, and replies that none expects. */
export const UNCLAIMED_QUEUE = 'fhir.unclaimed';

export const REPLY_EXCHANGE_HEADER = 'x-fhir-reply-exchange';
/** Where a consumer may send its reason for giving a delivery up. */
export const REASON_EXCHANGE_HEADER = 'x-fhir-reason-exchange';
export const RESPONSE_CODE_HEADER = 'x-fhir-response-code';
