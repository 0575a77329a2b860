// The names that consumers are written against.

export const MESSAGES_EXCHANGE = 'fhir.messages';
/** Both an exchange and a queue. */
export const DEAD = 'fhir.dead';
export const REPLIES_QUEUE = 'fhir.replies';
/** Replies and dead letters that belong to no delivery in this journal. */
export const UNCLAIMED_QUEUE = 'fhir.unclaimed';

export const RESPONSE_CODE_HEADER = 'x-fhir-response-code';
