import { setTimeout as sleep } from 'node:timers/promises';
import { errorsIn, type GatewayClient } from '../consumer/gateway-client.js';
import { backOff, retryAfterMs } from '../async/timing.js';
import { decodeText } from '../fhir/decode-text.js';
import { MEDIA_TYPES } from '../fhir/document.js';
import { objectAt, objectsAt, stringAt, type JsonObject } from '../fhir/json-value.js';
import { headerOf } from '../messaging/assessment/envelope.js';
import { validatorOf, type Validator } from '../validation/validator.js';
import { parseFhirVersion } from '../fhir/versions.js';
import { giveFreshIds } from './fresh-ids.js';
import { inputFiles, readInput } from './input-files.js';
import { clientOf, type Remote } from './remote.js';
import { COULD_NOT_RUN, FAILED, print, printJson, Progress, type Formatted } from './terminal.js';

export interface SendOptions extends Remote, Formatted {
  freshIds?: boolean;
  retries: number;
  wait: number;
}

interface Result {
  status: number | null;
  /** A response code; or `accepted` with no response message, `refused`, `pending` at the end of the wait, or `unsent`. */
  result: string;
  errors: string[];
  response?: JsonObject;
  retryAfterMs?: number;
}

const ACCEPT = { accept: MEDIA_TYPES.json };

/** Sends in order, and stops at the first file whose fate is unknown, so that none overtakes it. */
export async function send(paths: string[], options: SendOptions): Promise<void> {
  const files = inputFiles(paths);
  const gateway = clientOf({ ...options, url: options.url.replace(/\/(\$|%24)process-message\/?$/, '') });
  const validator = options.freshIds === true ? await channelValidator(gateway) : undefined;
  const progress = new Progress(files.length);
  let accepted = 0;
  for (const [done, file] of files.entries()) {
    progress.update(done);
    const bytes = readInput(file);
    const { status, result, errors, response } = await deliver(
      gateway,
      validator === undefined ? bytes : renewed(bytes, validator),
      options,
    );
    progress.clear();
    if (options.format === 'json') printJson({ file, status, result, errors, response });
    else print([`${file}: ${status ?? 'no answer'} ${result}`, ...errors.map((error) => `  ${error}`)].join('\n'));
    if (result === 'ok' || result === 'accepted') accepted++;
    else process.exitCode = result === 'unsent' ? COULD_NOT_RUN : FAILED;
    if (result === 'unsent') break;
  }
  if (options.format === 'text' && files.length > 1) print(`${accepted} of ${files.length} accepted`);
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

/** FHIR's reliable messaging: with no answer, or one that says to try later, the very same message is sent again. */
async function deliver(gateway: GatewayClient, body: Buffer, options: SendOptions): Promise<Result> {
  for (let tries = 1; ; tries++) {
    const outcome = await post(gateway, body, options).catch((error: unknown): Result => ({
      status: null,
      result: 'unsent',
      errors: [(error as Error).message],
    }));
    if ((outcome.result !== 'unsent' && outcome.result !== 'transient-error') || tries > options.retries)
      return outcome;
    await sleep(Math.max(backOff(tries, 250, 10_000), outcome.retryAfterMs ?? 0));
  }
}

async function post(gateway: GatewayClient, body: Buffer, { wait }: SendOptions): Promise<Result> {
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
  const text = await answer.text();
  if (status >= 500 || status === 408 || status === 429) {
    return {
      status,
      result: 'unsent',
      errors: errorsIn(text),
      retryAfterMs: retryAfterMs(answer.headers.get('retry-after')),
    };
  }
  if (status >= 300) return { status, result: 'refused', errors: errorsIn(text) };
  if (text === '') return { status, result: status === 202 ? 'pending' : 'accepted', errors: [] };
  const response = JSON.parse(text) as JsonObject;
  const errors = objectsAt(response, 'entry').flatMap(({ resource }) => errorsIn(JSON.stringify(resource)));
  return { status, result: stringAt(objectAt(headerOf(response), 'response'), 'code') ?? 'accepted', errors, response };
}
