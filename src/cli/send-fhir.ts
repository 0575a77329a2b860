import { setTimeout as sleep } from 'node:timers/promises';
import { retryAfterMs } from '../async/timing.js';
import { errorsIn, type GatewayClient } from '../consumer/http/gateway-client.js';
import { decodeText } from '../fhir/decode-text.js';
import { MEDIA_TYPES } from '../fhir/document.js';
import { objectAt, objectsAt, stringAt, type JsonObject } from '../fhir/json-value.js';
import { parseFhirVersion } from '../fhir/versions.js';
import { headerOf } from '../messaging/assessment/envelope.js';
import { validatorOf, type Validator } from '../validation/validator.js';
import { giveFreshIds } from './fresh-ids.js';
import { clientOf } from './remote.js';
import { httpFailure, type Result, type Sender, type SendOptions } from './sender.js';

const ACCEPT = { accept: MEDIA_TYPES.json };

export async function fhirSender(options: SendOptions): Promise<Sender> {
  const gateway = clientOf({ ...options, url: options.url.replace(/\/(\$|%24)process-message\/?$/, '') });
  const validator = options.freshIds === true ? await channelValidator(gateway) : undefined;
  return {
    prepare: (bytes) => (validator === undefined ? bytes : renewed(bytes, validator)),
    send: (body) => post(gateway, body, options.wait),
  };
}

/** Reading and writing XML takes the channel's FHIR version. */
async function channelValidator(gateway: GatewayClient): Promise<Validator> {
  const statement = JSON.parse(await gateway.call('/metadata', { headers: ACCEPT })) as JsonObject;
  return validatorOf(parseFhirVersion(stringAt(statement, 'fhirVersion') ?? '') ?? '4.0.1');
}

/** A file that cannot be read without loss goes as it is, for the gateway to say what is wrong with it. */
function renewed(bytes: Buffer, validator: Validator): Buffer {
  const { document, faults } = validator.read(bytes);
  if (document === undefined || faults.length > 0) return bytes;
  giveFreshIds(document.root);
  // As JSON, which has room even for elements that FHIR does not know.
  const json = validator.write(document.root, 'json', document.digits);
  const xml = document.format === 'xml' ? validator.convert(json, 'xml') : undefined;
  return Buffer.from(xml !== undefined && validator.convert(xml, 'json').length === json.length ? xml : json);
}

async function post(gateway: GatewayClient, body: Buffer, wait: number): Promise<Result> {
  const decoded = decodeText(body);
  const isXml = /^\s*</.test('text' in decoded ? decoded.text : body.toString('latin1', 0, 100));
  const headers = { ...ACCEPT, 'content-type': MEDIA_TYPES[isXml ? 'xml' : 'json'] };
  let answer = await gateway.request('/$process-message', { method: 'POST', body: new Uint8Array(body), headers });
  for (const deadline = Date.now() + wait * 1000; answer.status === 202 && Date.now() < deadline;) {
    await sleep(Math.max(200, retryAfterMs(answer.headers.get('retry-after'))));
    const id = answer.headers.get('content-location')?.replace(/.*\//, '') ?? '';
    answer = await gateway.request(`/responses/${id}`, { headers: ACCEPT });
  }
  const { status } = answer;
  if (status >= 300) return httpFailure(answer);
  const text = await answer.text();
  if (text === '') return { status, result: status === 202 ? 'pending' : 'accepted', errors: [] };
  const response = JSON.parse(text) as JsonObject;
  const errors = objectsAt(response, 'entry').flatMap(({ resource }) => errorsIn(JSON.stringify(resource)));
  return { status, result: stringAt(objectAt(headerOf(response), 'response'), 'code') ?? 'accepted', errors, response };
}
