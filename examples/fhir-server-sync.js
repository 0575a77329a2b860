// Keeps the patients and visits on a FHIR REST server up to date. docs/fhir-server.md says how, and lists its limits.
//   FHIR_URL=http://127.0.0.1:8090/fhir node examples/fhir-server-sync.js [QUEUE...]
// Set AMQP_URL if the gateway has a broker.
import { applyUpdate, consume, Rejection, Unavailable } from 'fhir-message-gateway/consumer';

const { AMQP_URL: amqpUrl, GATEWAY_URL: gatewayUrl = 'http://127.0.0.1:8080', GATEWAY_TOKEN: token } = process.env;
const { FHIR_URL: fhirUrl, FHIR_TOKEN: fhirToken } = process.env;
if (!fhirUrl) throw new Error("Set FHIR_URL to the FHIR server's base URL");

const FROM_V2 = 'urn:fhir-message-gateway:hl7v2';
/** An extension that names a message which the record has taken. It is on the server, so it outlasts a restart. */
const APPLIED = 'https://example.org/fhir/StructureDefinition/applied-message';
const UPDATED_IN_PARTS = ['Patient', 'Encounter'];
const PAIR_EVENTS = ['PATIENT_MERGE', 'PATIENT_LINK', 'PATIENT_UNLINK'];

/** Only a refusal is the delivery's fault. After a conflict, the next try reads the record again. */
function check(status, details) {
  const text = `The answer was ${status}: ${details}`;
  if ([401, 403, 408, 429, 502, 503, 504].includes(status)) throw new Unavailable(text);
  if (status === 409 || status === 412 || status >= 500) throw new Error(text);
  if (status >= 300) throw new Rejection(text);
}

/** A GET, or a POST if there is a body. A GET gives nothing for what does not exist. */
async function call(url, bearer, body) {
  const headers = { accept: 'application/fhir+json', 'content-type': 'application/fhir+json' };
  if (bearer) headers.authorization = `Bearer ${bearer}`;
  const request = { method: body ? 'POST' : 'GET', headers, body: JSON.stringify(body) };
  const [status, text] = await fetch(url, { ...request, signal: AbortSignal.timeout(30_000) })
    .then(async (response) => [response.status, await response.text()])
    .catch((cause) => {
      throw new Unavailable(`${new URL(url).host} does not answer`, { cause });
    });
  if (status === 404 && !body) return undefined;
  check(status, text);
  return JSON.parse(text);
}

const pathOf = ({ resourceType, id }) => `${resourceType}/${id}`;
const read = (path) => call(`${fhirUrl}/${path}`, fhirToken);

/** The message with the server's references, such as `Patient/ID`, in place of `urn:uuid:ID`. */
function withServerReferences(message) {
  const paths = new Map(message.entry.map(({ fullUrl, resource }) => [fullUrl, pathOf(resource)]));
  return JSON.parse(JSON.stringify(message), (key, value) => (key === 'reference' && paths.get(value)) || value);
}

async function messageWith(journalId) {
  const message = await call(`${gatewayUrl}/api/messages/${encodeURIComponent(journalId)}/body`, token);
  if (message === undefined) throw new Rejection('This came after a newer message that the gateway no longer has');
  return withServerReferences(message);
}

function appliedTo(record) {
  const values = (record?.extension ?? [])
    .filter(({ url }) => url === APPLIED)
    .map((own) => own.valueString.split(' '));
  return values.map(([sequence, journalId]) => ({ sequence: Number(sequence), journalId }));
}

function withApplied(record, applied) {
  const others = (record.extension ?? []).filter(({ url }) => url !== APPLIED);
  const ours = applied.map(({ sequence, journalId }) => ({ url: APPLIED, valueString: `${sequence} ${journalId}` }));
  return { ...record, extension: [...others, ...ours] };
}

/** The entry of a transaction that brings one record up to date, or nothing if the record needs no change. */
async function entryFor(incoming, message, own) {
  const url = pathOf(incoming);
  const stored = await read(url);
  const applied = appliedTo(stored);
  const older = applied.filter(({ sequence }) => sequence < own.sequence);
  const newer = applied.filter(({ sequence }) => sequence > own.sequence);
  const isInParts = UPDATED_IN_PARTS.includes(incoming.resourceType);
  const isRepeat = applied.some(({ sequence }) => sequence === own.sequence);
  if (isRepeat || (newer.length > 0 && !isInParts)) return undefined;

  // After a change of number, the new id goes on from the old record, also if it is one that it had before.
  const isNew = older.length === 0 || stored.active === false;
  const replaced = isNew && incoming.link?.find(({ type }) => type === 'replaces');
  const earlier = replaced && message.meta?.source === FROM_V2 ? await read(replaced.other.reference) : undefined;
  let record = applyUpdate(earlier ?? stored, incoming, message);
  // A late message may state what no newer one does. So it is applied too, and the newer ones again on top of it.
  for (const { journalId } of newer) {
    const later = await messageWith(journalId);
    record = applyUpdate(record, later.entry.find(({ resource }) => pathOf(resource) === url).resource, later);
  }
  return {
    fullUrl: `${fhirUrl}/${url}`,
    resource: withApplied(record, isInParts ? [...older, own, ...newer] : [own]),
    request: { method: 'PUT', url, ifMatch: stored && `W/"${stored.meta.versionId}"` },
  };
}

async function sync(delivery) {
  if (delivery.headers['x-fhir-processing-id'] !== undefined) throw new Rejection('This is not production data');
  // The whole message, because the server also needs what the focus refers to.
  const message = withServerReferences(await delivery.message());
  const [, ...resources] = message.entry.map(({ resource }) => resource);
  if (resources.some(({ id }) => id === undefined)) throw new Rejection('Each resource must have an id');
  // A FHIR sender may give little more than the numbers here, which must not replace a whole record.
  if (PAIR_EVENTS.includes(delivery.event) && message.meta?.source !== FROM_V2)
    throw new Rejection('Merges and links are taken only from HL7 v2');

  const own = { sequence: delivery.sequence, journalId: delivery.headers['x-fhir-message-url'].split('/').at(-2) };
  const entry = (await Promise.all(resources.map((resource) => entryFor(resource, message, own)))).filter(Boolean);
  if (entry.length > 0) {
    const answer = await call(fhirUrl, fhirToken, { resourceType: 'Bundle', type: 'transaction', entry });
    // Some servers answer 200 although an entry has failed.
    for (const { response } of answer.entry) check(parseInt(response.status), JSON.stringify(response.outcome));
  }
  console.log(`${delivery.event} ${delivery.messageId}`);
}

// If-Match cannot guard a record that does not exist yet, so the queues take turns.
let turn = Promise.resolve();
function inTurn(delivery) {
  const result = turn.then(() => sync(delivery));
  turn = Promise.allSettled([result]);
  return result;
}

const onError = (error) => console.error(`${error.constructor.name}: ${error.message}`);
const bundledQueues = [...['new', 'update', 'merge', 'link', 'unlink'].map((name) => `patient.${name}`), 'visit.adt'];
const consumers = (process.argv.length > 2 ? process.argv.slice(2) : bundledQueues).map((queue) =>
  consume({ queue, amqpUrl, gatewayUrl, token, onError }, inTurn),
);
const stopSignals = process.platform === 'win32' ? ['SIGINT', 'SIGBREAK', 'SIGHUP'] : ['SIGINT', 'SIGTERM'];
for (const signal of stopSignals) process.once(signal, () => consumers.forEach((consumer) => consumer.stop()));
