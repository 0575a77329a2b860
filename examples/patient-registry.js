// A patient registry, in memory: takes new, update, merge, link and unlink, and answers searches.
//   node examples/patient-registry.js                                  with the bundled configuration
//   node examples/patient-registry.js patient.events patient.search    with the one from fhir-gateway init
// Set AMQP_URL if the gateway has a broker.
import { randomUUID } from 'node:crypto';
import { applyUpdate, consume, failure, Rejection } from 'fhir-message-gateway/consumer';

const { AMQP_URL: amqpUrl, GATEWAY_URL: gatewayUrl = 'http://127.0.0.1:8080', GATEWAY_TOKEN: token } = process.env;
const FROM_V2 = 'urn:fhir-message-gateway:hl7v2';
const patients = new Map();
const histories = new Map();
const done = new Set();
const sequences = new Map();

/** Whether no newer message has set this fact. A replay, or another queue, can bring an older one late. */
function isNewest(fact, { headers: { 'x-fhir-sequence': sequence } }) {
  if (sequence < sequences.get(fact)) return false;
  sequences.set(fact, sequence);
  return true;
}

/** Sets how one patient stands to another; with no type, they no longer do. */
function relate(from, to, type) {
  const other = { reference: `Patient/${to.id}` };
  const wasReplaced = from.link?.some(
    (link) => link.type === 'replaced-by' && link.other.reference === other.reference,
  );
  if (type === 'replaced-by' || wasReplaced) from.active = type !== 'replaced-by';
  const links = (from.link ?? []).filter((link) => link.other.reference !== other.reference);
  if (type !== undefined) links.push({ other, type });
  from.link = links.length > 0 ? links : undefined;
}

/**
 * An HL7 v2 update says only what has changed, so a late one can neither be dropped nor applied last. All are applied
 * again in their order. With one ordered queue and no replays, `applyUpdate(stored, incoming)` is enough.
 */
function update(incoming, { sequence }, message) {
  const history = [...(histories.get(incoming.id) ?? []), { sequence, incoming, message }];
  histories.set(
    incoming.id,
    history.sort((one, other) => one.sequence - other.sequence),
  );
  const record = history.reduce((stored, step) => applyUpdate(stored, step.incoming, step.message), undefined);
  // Only the events about two patients change links.
  const { link } = patients.get(incoming.id) ?? {};
  const isReplaced = link?.some(({ type }) => type === 'replaced-by');
  patients.set(incoming.id, { ...record, link, ...(isReplaced && { active: false }) });
}

/** The Patients of a whole message, in pairs: each focus, with those that it links to, or else with the other one. */
async function pairsOf(delivery) {
  const [header, ...resources] = delivery.resource.entry.map((entry) => entry.resource);
  const all = resources.filter((resource) => resource.resourceType === 'Patient');
  const resolve = async (references) =>
    (await Promise.all(references.map((own) => delivery.resolve(own)))).filter(
      (own) => own?.resourceType === 'Patient',
    );
  const pairs = [];
  for (const focus of await resolve(header.focus ?? [])) {
    const links = (focus.link ?? []).filter(({ type }) => type !== 'replaced-by');
    const linked = await resolve(links.map(({ other }) => other));
    if (linked.length === 0 && all.length === 2) return [[focus, all.find(({ id }) => id !== focus.id)]];
    pairs.push(...linked.map((other) => [focus, other]));
  }
  if (pairs.length === 0) throw new Rejection('The message must hold two patients');
  return pairs;
}

/** Handles a message about pairs of patients: how the focus stands to the other, and the other to the focus. */
function relating(forth, back) {
  return async (delivery) => {
    for (const [one, other] of await pairsOf(delivery)) {
      // After a change of number, the record goes on under its new id, which may be one that it had before.
      const isNew = !histories.has(one.id) || patients.get(one.id)?.active === false;
      if (forth === 'replaces' && isNew && histories.has(other.id)) histories.set(one.id, histories.get(other.id));
      for (const patient of [one, other]) {
        // A FHIR sender may give little more than the numbers here, which must not replace a whole record.
        if (patient.meta?.source === FROM_V2 || !patients.has(patient.id)) update(patient, delivery);
      }
      if (!isNewest(`link ${[one.id, other.id].sort().join(' ')}`, delivery)) continue;
      relate(patients.get(one.id), patients.get(other.id), forth);
      relate(patients.get(other.id), patients.get(one.id), back);
    }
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

const save = (delivery) => update(delivery.resource, delivery);

/** An HL7 v2 message about a visit states the patient's details too. It must be routed with `payload: message`. */
function saveFromVisit(delivery) {
  const { resource: message } = delivery;
  if (message.meta?.source !== FROM_V2) return;
  for (const { resource } of message.entry)
    if (resource.resourceType === 'Patient') update(resource, delivery, message);
}

const handlers = {
  PATIENT_NEW: save,
  PATIENT_UPDATE: save,
  PATIENT_MERGE: relating('replaces', 'replaced-by'),
  PATIENT_LINK: relating('seealso', 'seealso'),
  PATIENT_UNLINK: relating(),
  PATIENT_SEARCH: search,
  ADT: saveFromVisit,
};

const bundledQueues = ['new', 'update', 'merge', 'link', 'unlink', 'search'].map((name) => `patient.${name}`);
const consumers = (process.argv.length > 2 ? process.argv.slice(2) : bundledQueues).map((queue) =>
  consume({ queue, amqpUrl, gatewayUrl, token }, async (delivery) => {
    // A delivery can come twice, under one id. A real registry stores the id and the sequence in the same transaction
    // as its work.
    if (done.has(delivery.id) && !delivery.expectsReply) return undefined;
    // Training data must not touch a real record. A listener with `processingIds: [P]` lets none through.
    if (delivery.headers['x-fhir-processing-id'] === 'T') throw new Rejection('This is training data');
    const event = delivery.event.replace(/^ADT\^.*/, 'ADT');
    if (!Object.hasOwn(handlers, event)) throw new Rejection('The registry does not know this event');
    const reply = await handlers[event](delivery);
    done.add(delivery.id);
    console.log(`${delivery.event} ${delivery.messageId}`);
    return reply;
  }),
);
const stopSignals = process.platform === 'win32' ? ['SIGINT', 'SIGBREAK', 'SIGHUP'] : ['SIGINT', 'SIGTERM'];
for (const signal of stopSignals) process.once(signal, () => consumers.forEach((consumer) => consumer.stop()));
