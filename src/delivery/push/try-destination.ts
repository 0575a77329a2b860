// Tries a destination's address, TLS and credentials, and sends no message.
import { randomUUID } from 'node:crypto';
import { MEDIA_TYPES } from '../../fhir/document.js';
import { MllpClient } from '../../hl7v2/mllp/client.js';
import { HttpClient, type Exchange } from '../../outbound/http-client.js';
import type { DestinationSettings, ForwardSettings, MllpSettings, WebhookSettings } from './destination-settings.js';
import { isSuccess } from './http-outcome.js';
import { signatureHeaders } from './webhook.js';

export interface Trial {
  /** With `unsure`, the server has answered, but in a way that only a message could settle. */
  result: 'ok' | 'unsure' | 'failed';
  detail: string;
}

const MAX_ANSWER_BYTES = 64 * 1024;
const KEPT_MS = 1000;
const IS_OWN_SOFTWARE = /"software":\{"name":"fhir-message-gateway"/;

/** `fhirVersions` are those of the channels that route to it. */
export function tryDestination(settings: DestinationSettings, fhirVersions: readonly string[]): Promise<Trial> {
  if (settings.via === 'mllp') return tryMllp(settings);
  return settings.via === 'webhook' ? tryWebhook(settings) : tryForwarding(settings, fhirVersions);
}

async function tryMllp({ address, timeoutSeconds }: MllpSettings): Promise<Trial> {
  const client = new MllpClient(address);
  try {
    await client.open(timeoutSeconds * 1000, KEPT_MS);
    return { result: 'ok', detail: 'It keeps a connection open' };
  } catch (error) {
    return { result: 'failed', detail: (error as Error).message };
  } finally {
    client.close();
  }
}

async function tryWebhook({ url, access, secrets, timeoutSeconds }: WebhookSettings): Promise<Trial> {
  const headers = signatureHeaders(secrets, randomUUID(), Buffer.alloc(0));
  const request = { method: 'HEAD', url: new URL(url), headers, maxAnswerBytes: 0 } as const;
  const answer = await new HttpClient(access).exchange(request, { timeoutMs: timeoutSeconds * 1000 });
  return trialOf('HEAD', answer, 'A receiver that takes only POST answers so too');
}

async function tryForwarding(
  { url, access, timeoutSeconds }: ForwardSettings,
  fhirVersions: readonly string[],
): Promise<Trial> {
  const client = new HttpClient(access);
  const get = (path: string): Promise<Exchange> =>
    client.exchange(
      {
        method: 'GET',
        url: new URL(url + path),
        headers: { accept: MEDIA_TYPES.json },
        maxAnswerBytes: MAX_ANSWER_BYTES,
      },
      { timeoutMs: timeoutSeconds * 1000 },
    );
  const metadata = await get('/metadata');
  if (!isSuccess(metadata)) return trialOf('GET /metadata', metadata, 'Check that url is the FHIR base');
  const statement = metadata.body.toString();
  const [, version, major = ''] = /"fhirVersion"\s*:\s*"((\d)[\d.]*)"/.exec(statement) ?? [];
  const other = fhirVersions.find((own) => !own.startsWith(major));
  if (other !== undefined)
    return { result: 'failed', detail: `It takes FHIR ${version ?? ''}, and would get ${other}` };
  if (!IS_OWN_SOFTWARE.test(statement))
    return { result: 'ok', detail: `GET /metadata: ${metadata.summary}. A server may show that page to anyone` };
  // Another gateway says that it has no such response only to a client that may send on the channel.
  const poll = await get(`/responses/${randomUUID()}`);
  if (poll.kind === 'answered' && poll.status === 404)
    return { result: 'ok', detail: 'It is a gateway, and takes these credentials on that channel' };
  return trialOf('It is a gateway', poll, 'It should have answered 404');
}

function trialOf(asked: string, exchange: Exchange, doubt: string): Trial {
  if (exchange.kind !== 'answered') return { result: 'failed', detail: exchange.summary };
  const { status, summary } = exchange;
  const said = `${asked}: ${summary}`;
  if (status < 300) return { result: 'ok', detail: said };
  if (status < 400)
    return { result: 'failed', detail: `${said}. A redirect is never followed; give the final address` };
  if (status === 401 || status === 403) return { result: 'failed', detail: `${said}. The credentials were refused` };
  if ([410, 502, 503, 504].includes(status)) return { result: 'failed', detail: `${said}. It is not in service` };
  return { result: 'unsure', detail: `${said}. ${doubt}` };
}
