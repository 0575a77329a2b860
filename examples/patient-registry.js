// A patient registry, in memory: takes new, update, merge, link and unlink, and answers searches.
//   node examples/patient-registry.js      (set AMQP_URL if the gateway has a broker)
import { randomUUID } from 'node:crypto';
import { consume, failure, Rejection } from 'fhir-message-gateway/consumer';

const { AMQP_URL: amqpUrl, GATEWAY_URL: gatewayUrl = 'http://127.0.0.1:8080', GATEWAY_TOKEN: token } = process.env;
const patients = new Map();
const done = new Set();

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

function save({ resource }) {
  patients.set(resource.id, { ...resource, link: patients.get(resource.id)?.link });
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
  'patient.new': save,
  'patient.update': save,
  'patient.merge': async (delivery) => {
    const [survivor, duplicate] = await pairOf(delivery);
    relate(survivor, duplicate, 'replaces');
    relate(duplicate, survivor, 'replaced-by');
    duplicate.active = false;
  },
  'patient.link': async (delivery) => {
    const [one, other] = await pairOf(delivery);
    relate(one, other, 'seealso');
    relate(other, one, 'seealso');
  },
  'patient.unlink': async (delivery) => {
    const [one, other] = await pairOf(delivery);
    relate(one, other);
    relate(other, one);
  },
  'patient.search': search,
};

const consumers = Object.entries(handlers).map(([queue, handle]) =>
  consume({ queue, amqpUrl, gatewayUrl, token }, async (delivery) => {
    // A delivery can come twice, under one id. A real registry stores the id in the same transaction as its work.
    if (done.has(delivery.id) && !delivery.expectsReply) return undefined;
    const reply = await handle(delivery);
    done.add(delivery.id);
    console.log(`${delivery.event} ${delivery.messageId}`);
    return reply;
  }),
);
for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => consumers.forEach((consumer) => consumer.stop()));
