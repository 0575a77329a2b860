// A patient registry, in memory: takes new, update, merge, link and unlink, and answers searches.
//   node examples/patient-registry.js                                  with the bundled configuration
//   node examples/patient-registry.js patient.events patient.search    with the one from fhir-gateway init
// Set AMQP_URL if the gateway has a broker.
import { randomUUID } from 'node:crypto';
import { consume, failure, Rejection } from 'fhir-message-gateway/consumer';

const { AMQP_URL: amqpUrl, GATEWAY_URL: gatewayUrl = 'http://127.0.0.1:8080', GATEWAY_TOKEN: token } = process.env;
const patients = new Map();
const done = new Set();
const sequences = new Map();

/** Whether no newer message has set this fact. A replay, or another queue, can bring an older one late. */
function isNewest(fact, { headers: { 'x-fhir-sequence': sequence } }) {
  if (sequence < sequences.get(fact)) return false;
  sequences.set(fact, sequence);
  return true;
}

/** The focus Patient of a whole message, and the other Patient in it. */
async function pairOf(delivery) {
  const resources = delivery.resource.entry.map((entry) => entry.resource);
  const focus = await delivery.resolve(resources[0].focus?.[0]);
  const other = resources.find((resource) => resource.resourceType === 'Patient' && resource.id !== focus?.id);
  if (focus === undefined || other === undefined) throw new Rejection('The message must hold two patients');
  for (const patient of [focus, other]) {
    if (!patients.has(patient.id)) patients.set(patient.id, { ...patient, link: undefined });
  }
  return [patients.get(focus.id), patients.get(other.id)];
}

/** Sets how one patient stands to another; with no type, they no longer do. */
function relate(from, to, type) {
  const other = { reference: `Patient/${to.id}` };
  const links = (from.link ?? []).filter((link) => link.other.reference !== other.reference);
  if (type !== undefined) links.push({ other, type });
  from.link = links.length > 0 ? links : undefined;
}

function save(delivery) {
  const { resource } = delivery;
  if (!isNewest(`Patient/${resource.id}`, delivery)) return;
  const { link } = patients.get(resource.id) ?? {};
  const isReplaced = link?.some(({ type }) => type === 'replaced-by');
  patients.set(resource.id, { ...resource, link, ...(isReplaced && { active: false }) });
}

/** Handles a message about two patients: how the focus stands to the other, and the other to the focus. */
function relating(forth, back) {
  return async (delivery) => {
    const [focus, other] = await pairOf(delivery);
    if (!isNewest(`link ${[focus.id, other.id].sort().join(' ')}`, delivery)) return;
    relate(focus, other, forth);
    relate(other, focus, back);
    if (back === 'replaced-by') other.active = false;
  };
}

function search({ resource: wanted }) {
  const family = wanted.name?.[0]?.family;
  const identifier = wanted.identifier?.[0]?.value;
  if (family === undefined && identifier === undefined)
    return failure('fatal-error', 'Give a family name or an identifier');
  const found = [...patients.values()].filter(
    (patient) =>
      (family === undefined || patient.name.some((name) => name.family === family)) &&
      (identifier === undefined || patient.identifier?.some(({ value }) => value === identifier)),
  );
  const entry = found.map((resource) => ({ fullUrl: `urn:uuid:${randomUUID()}`, resource }));
  return {
    resourceType: 'Bundle',
    type: 'searchset',
    total: found.length,
    entry: entry.length > 0 ? entry : undefined,
  };
}

const handlers = {
  PATIENT_NEW: save,
  PATIENT_UPDATE: save,
  PATIENT_MERGE: relating('replaces', 'replaced-by'),
  PATIENT_LINK: relating('seealso', 'seealso'),
  PATIENT_UNLINK: relating(),
  PATIENT_SEARCH: search,
};

const bundledQueues = ['new', 'update', 'merge', 'link', 'unlink', 'search'].map((name) => `patient.${name}`);
const consumers = (process.argv.length > 2 ? process.argv.slice(2) : bundledQueues).map((queue) =>
  consume({ queue, amqpUrl, gatewayUrl, token }, async (delivery) => {
    // A delivery can come twice, under one id. A real registry stores the id and the sequence in the same transaction
    // as its work.
    if (done.has(delivery.id) && !delivery.expectsReply) return undefined;
    if (!Object.hasOwn(handlers, delivery.event)) throw new Rejection('The registry does not know this event');
    const reply = await handlers[delivery.event](delivery);
    done.add(delivery.id);
    console.log(`${delivery.event} ${delivery.messageId}`);
    return reply;
  }),
);
for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => consumers.forEach((consumer) => consumer.stop()));
