import { join } from 'node:path';
import { packagePath } from '../../src/own-package.js';
import { temporaryFolder } from '../support/cleanup.js';
import { command, eventually, gateway, script } from '../support/gateway.js';
import { example, message, numbered, resourceIn } from '../support/messages.js';

async function fromInit() {
  const folder = temporaryFolder();
  await command(['init'], {}, folder);
  return gateway({ file: join(folder, 'gateway.yaml') });
}

test('with the routes that init writes, no update comes before its NEW, however many consumers there are', async () => {
  const { send, receive, post } = await fromInit();
  for (let number = 0; number < 100; number++) {
    for (const event of ['PATIENT_NEW', 'PATIENT_UPDATE'])
      expect((await send(message({ event, focus: [numbered(`${number}`)] }))).status).toBe(200);
  }
  const handled = new Map();
  let count = 0;
  const consumer = async (slowEvent) => {
    while (count < 200) {
      for (const { id, headers, body } of await receive('patient.events', 'max=1&wait=0.1')) {
        if (headers['x-fhir-event'] === slowEvent) await new Promise((resolve) => setTimeout(resolve, 5));
        const [{ value }] = JSON.parse(body).identifier;
        handled.set(value, [...(handled.get(value) ?? []), headers['x-fhir-event']]);
        count++;
        await post(`/api/deliveries/${id}/ack`);
      }
    }
  };
  await Promise.all([consumer('PATIENT_NEW'), consumer('PATIENT_NEW'), consumer()]);
  expect([...handled.values()]).toEqual(Array(100).fill(['PATIENT_NEW', 'PATIENT_UPDATE']));
});

test('the registry keeps the newer record when an older dead letter is replayed over it', async () => {
  const { url, send, receive, post } = await fromInit();
  await send(example('patient-admin/patient-new'));
  await post(`/api/deliveries/${(await receive('patient.events'))[0].id}/nack`, { requeue: false });
  await send(example('patient-admin/patient-update'));
  const registry = script([packagePath('examples/patient-registry.js'), 'patient.events', 'patient.search'], {
    GATEWAY_URL: url,
  });
  await eventually(() => registry.output.includes('PATIENT_UPDATE'));
  expect((await post('/api/replay')).json).toMatchObject({ replayed: 1, overtaken: 1 });
  await eventually(() => registry.output.includes('PATIENT_NEW'));
  const { json } = await send(example('patient-admin/patient-search'));
  expect(resourceIn(resourceIn(json, 'Bundle'), 'Patient')).toEqual(
    resourceIn(example('patient-admin/patient-update'), 'Patient'),
  );
});
