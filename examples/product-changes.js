// Changes a product through the gateway. Start the gateway and product-store.js first.
//   node examples/product-changes.js [--poll]
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const gateway = process.env.GATEWAY_URL ?? 'http://127.0.0.1:8080';
const sample = JSON.parse(readFileSync(new URL('messages/products/product-merge.json', import.meta.url), 'utf8'));
const [{ resource: header }, ...edited] = sample.entry;
const fresh = (resource) => ({ fullUrl: `urn:uuid:${randomUUID()}`, resource });

/** Sends the product as it should be, and gives it as it now is. */
async function merge(what, entry) {
  const first = fresh({ ...header, id: randomUUID(), focus: [{ reference: entry[0].fullUrl }] });
  const identifier = { system: 'urn:ietf:rfc:3986', value: `urn:uuid:${randomUUID()}` };
  let response = await fetch(`${gateway}/products/$process-message`, {
    method: 'POST',
    headers: {
      'content-type': 'application/fhir+json',
      ...(process.argv.includes('--poll') && { prefer: 'respond-async' }),
    },
    body: JSON.stringify({ ...sample, id: randomUUID(), identifier, entry: [first, ...entry] }),
  });
  const { status } = response;
  while (response.status === 202) {
    await sleep(200);
    response = await fetch(response.headers.get('content-location'));
  }
  const [{ resource: answer }, { resource: result }] = (await response.json()).entry;
  const summary =
    result.issue?.[0].diagnostics ??
    `version ${result.entry[0].resource.meta.versionId}, ${result.entry.map(({ resource }) => `${resource.resourceType}/${resource.id}`).join(' ')}`;
  console.log(`${what}: ${status} ${answer.response.code}, ${summary}`);
  return result.entry;
}

const resized = await merge('Pack size 20', edited);

const operation = fresh({ resourceType: 'ActivityDefinition', status: 'active', title: 'Packaging' });
const approval = fresh({ resourceType: 'RegulatedAuthorization', subject: [{ reference: operation.fullUrl }] });
const extended = await merge('Add a manufacturing operation', [...resized, operation, approval]);
console.log(`The authorization is for ${extended.at(-1).resource.subject[0].reference}`);

await merge('Remove it', extended.slice(0, -2));
await merge('Change version 16 again', edited);
