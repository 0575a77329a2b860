import { issueOf, type Issue } from '../../fhir/issue.js';
import { quote } from '../../fhir/json-value.js';
import { CALLBACK_PREFIX } from '../../journal/records.js';
import type { Channel, Receiver } from '../channel.js';
import type { Envelope } from '../assessment/envelope.js';

export interface CallbackAddress {
  queue: string;
  url: string;
}

const MAX_URL_LENGTH = 2000;

/** Where an asynchronous response goes, or why it may not go there. */
export function callbackAddressOf(
  channel: Channel,
  { source }: Envelope,
  responseUrl: string | undefined,
): CallbackAddress | Issue {
  const base = Object.hasOwn(channel.addresses, source) ? channel.addresses[source] : source;
  const url = URL.parse(responseUrl ?? base ?? '');
  if (url === null || !/^https?:$/.test(url.protocol) || url.href.length > MAX_URL_LENGTH) {
    const advice = "give response-url, or have the sender listed under the channel's addresses";
    const message =
      responseUrl === undefined
        ? `The source ${quote(source)} is not an HTTP address to respond to; ${advice}`
        : 'response-url is not an absolute HTTP URL';
    return issueOf('callback-address', message);
  }
  if (responseUrl === undefined)
    url.pathname = `${url.pathname.replace(/(\/(\$|%24)process-message)?\/?$/, '')}/$process-message`;
  url.hash = '';
  if (url.searchParams.has('async')) url.searchParams.set('async', 'true');
  else url.search += `${url.search === '' ? '' : '&'}async=true`;
  const receiver = receiverOf(channel, url);
  if (receiver !== undefined) return { queue: CALLBACK_PREFIX + receiver.name, url: url.href };
  return issueOf(
    'callback-address',
    `The gateway may not post to ${quote(url.origin + url.pathname)}; it must be under the callbacks of the channel ${channel.name}`,
  );
}

/** The closest of the channel's callbacks that covers the URL. Whole path segments are compared, after parsing. */
export function receiverOf({ callbacks }: Channel, url: URL): Receiver | undefined {
  // Some servers decode these before they route, which would lead out from under the allowed path.
  if (url.username !== '' || url.password !== '' || /%2f|%5c|%25|\/(\.|%2e){1,2}(;|%3b)/i.test(url.pathname))
    return undefined;
  const covering = callbacks.filter((receiver) => {
    const allowed = new URL(receiver.url);
    return allowed.origin === url.origin && `${url.pathname}/`.startsWith(allowed.pathname.replace(/\/?$/, '/'));
  });
  return covering.sort((a, b) => b.url.length - a.url.length)[0];
}
