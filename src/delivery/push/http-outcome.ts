// What an HTTP exchange with a destination means for its delivery.
import { reasonIn } from '../../amqp/reason-text.js';
import { retryAfterMs } from '../../async/timing.js';
import type { Answered, Exchange } from '../../outbound/http-client.js';
import { failed, type Pushed } from './recipient.js';

/** These are about the address, the credentials or the load, so they would hit any delivery. */
const UNAVAILABLE = [401, 403, 404, 407, 410, 429, 502, 503, 504];
const REQUEST_TIMEOUT = 408;

export function isSuccess(exchange: Exchange): exchange is Answered & { status: 200 | 201 | 202 | 204 } {
  return exchange.kind === 'answered' && exchange.status >= 200 && exchange.status < 300;
}

/** For any exchange but a success. `text` stands in for the answer's body. */
export function failureOf(exchange: Exchange, text?: string): Pushed {
  if (exchange.kind !== 'answered')
    return failed(exchange.kind === 'unsent' ? 'unavailable' : 'retry', exchange.summary);
  const { status, summary, headers, body } = exchange;
  const cause = status < 400 ? `${summary}, a redirect, which is never followed` : summary;
  return failed(kindOf(status), cause, text ?? reasonIn(body).trim(), retryAfterMs(headers['retry-after']));
}

function kindOf(status: number): 'retry' | 'unavailable' | 'rejected' {
  if (status < 400 || UNAVAILABLE.includes(status)) return 'unavailable';
  return status >= 500 || status === REQUEST_TIMEOUT ? 'retry' : 'rejected';
}
