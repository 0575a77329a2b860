import { fileURLToPath } from 'node:url';
import { eventually, gateway, script } from '../support/gateway.js';
import { edited, example, resourceIn } from '../support/messages.js';
import { amqpChannel, amqpUrl, useQueues, withBroker, withEachTransport } from '../support/services.js';

const run = (name, environment, ...args) =>
  script([fileURLToPath(new URL(`../../examples/${name}.js`, import.meta.url)), ...args], environment);
const QUEUES = ['new', 'update', 'merge', 'link', 'unlink', 'search'].map((name) => `patient.${name}`);

async function bundled(AMQP_URL) {
  await useQueues(AMQP_URL, ...QUEUES, 'products.merge');
  const own = await gateway(undefined, { AMQP_URL });
  return { ...own, environment: { AMQP_URL, GATEWAY_URL: own.url } };
}

withEachTransport((AMQP_URL) => {
  test('the patient registry takes new, update, merge, link and unlink, and answers a search', async () => {
    const { send, environment } = await bundled(AMQP_URL);
    const registry = run('patient-registry', environment);
    const links = [];
    let found;
    for (const event of ['new', 'update', 'merge', 'link', 'unlink']) {
      await send(example(`patient-admin/patient-${event}`));
      await eventually(() => registry.output.includes(`PATIENT_${event.toUpperCase()}`));
      const { json } = await send(edited(example('patient-admin/patient-search'), (copy) => (copy.id = event)));
      expect(json.entry[0].resource.eventCoding.code).toBe('PATIENT_SEARCH_RESPONSE');
      found = resourceIn(resourceIn(json, 'Bundle'), 'Patient');
      links.push(found.link?.map(({ type }) => type).join());
    }
    expect(links).toEqual([undefined, undefined, 'replaces', 'replaces,seealso', 'replaces']);
    expect(found.telecom).toHaveLength(1);
    registry.child.kill('SIGTERM');
    expect((await registry.ended).code).toBe(0);
  });

  test.each([
    [200, []],
    [202, ['--poll']],
  ])('the product flow runs, answered with %i', async (status, args) => {
    const { environment } = await bundled(AMQP_URL);
    const store = run('product-store', environment);
    const { output } = await run('product-changes', environment, ...args).ended;
    const product =
      'MedicinalProductDefinition/600001 PackagedProductDefinition/600002 ManufacturedItemDefinition/600003';
    expect(output.replace(/: 20[02] /g, ': ').split('\n')).toEqual([
      `Pack size 20: ok, version 17, ${product}`,
      `Add a manufacturing operation: ok, version 18, ${product} ActivityDefinition/700001 RegulatedAuthorization/700002`,
      'The authorization is for ActivityDefinition/700001',
      `Remove it: ok, version 19, ${product}`,
      'Change version 16 again: fatal-error, The product is at version 19; read it again and repeat the change',
      '',
    ]);
    expect([output, store.output]).toEqual([
      expect.stringContaining(`Pack size 20: ${status}`),
      expect.stringContaining('version 16 -> 17, pack size 10 -> 20'),
    ]);
  });
});

withBroker('with plain amqplib', () => {
  test('the short consumer prints a new patient', async () => {
    const { send, environment } = await bundled(amqpUrl);
    await send(example('patient-admin/patient-new'));
    await eventually(async () => (await amqpChannel()).checkQueue('patient.new'));
    const consumer = run('amqp-consumer', environment);
    await eventually(() => consumer.output !== '');
    expect(consumer.output).toMatch(/^PATIENT_NEW \S+ .*Conceição/);
  });
});
