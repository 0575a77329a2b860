// A store of medicinal products, in memory, that takes changes as the EMA's Write PMS API does: a PRODUCT_MERGE
// message holds the whole product as it should be, at the version that it was read at.
//   node examples/product-store.js      (set AMQP_URL if the gateway has a broker)
import { randomUUID } from 'node:crypto';
import { consume, failure } from 'fhir-message-gateway/consumer';

const { AMQP_URL: amqpUrl, GATEWAY_URL: gatewayUrl = 'http://127.0.0.1:8080', GATEWAY_TOKEN: token } = process.env;

// It starts with one product, at version 16, in packs of 10.
const products = new Map([
  [
    '600001',
    [
      { resourceType: 'MedicinalProductDefinition', id: '600001', meta: { versionId: '16' } },
      { resourceType: 'PackagedProductDefinition', id: '600002', containedItemQuantity: [{ value: 10 }] },
    ],
  ],
]);
const replies = new Map();
let lastId = 700000;

const isProduct = ({ resourceType }) => resourceType === 'MedicinalProductDefinition';
const packSize = (resources) =>
  resources.find((resource) => resource.containedItemQuantity)?.containedItemQuantity[0].value;

function merge(message) {
  const entries = message.entry.slice(1);
  const product = entries.map(({ resource }) => resource).find(isProduct);
  const stored = products.get(product?.id);
  if (stored === undefined) return failure('fatal-error', 'There is no such product', 'not-found');
  const version = stored.find(isProduct).meta.versionId;
  if (product.meta?.versionId !== version) {
    return failure(
      'fatal-error',
      `The product is at version ${version}; read it again and repeat the change`,
      'conflict',
    );
  }

  // New resources get ids, and references to their urn:uuid follow. What the message leaves out is removed.
  const addresses = new Map();
  for (const { fullUrl, resource } of entries) {
    resource.id ??= String(++lastId);
    addresses.set(fullUrl, `${resource.resourceType}/${resource.id}`);
  }
  product.meta.versionId = String(Number(version) + 1);
  const relink = (key, value) => (key === 'reference' && addresses.has(value) ? addresses.get(value) : value);
  const resources = JSON.parse(
    JSON.stringify(
      entries.map(({ resource }) => resource),
      relink,
    ),
  );
  products.set(product.id, resources);
  console.log(
    `version ${version} -> ${product.meta.versionId}, pack size ${packSize(stored)} -> ${packSize(resources)}`,
  );

  const entry = resources.map((resource) => ({
    fullUrl: `https://pms.example.org/${resource.resourceType}/${resource.id}`,
    resource,
  }));
  return { resourceType: 'Bundle', id: randomUUID(), type: 'collection', entry };
}

const consumer = consume({ queue: 'products.merge', amqpUrl, gatewayUrl, token }, ({ id, resource }) => {
  // A repeat of a delivery gets the same reply; merged again, it would look stale.
  if (!replies.has(id)) replies.set(id, merge(resource));
  return replies.get(id);
});
const stopSignals = process.platform === 'win32' ? ['SIGINT', 'SIGBREAK', 'SIGHUP'] : ['SIGINT', 'SIGTERM'];
for (const signal of stopSignals) process.once(signal, () => consumer.stop());
