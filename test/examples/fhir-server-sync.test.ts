import { once } from 'node:events';
import { createServer } from 'node:http';
import { getStatus } from '@medplum/core';
import { FhirRouter, MemoryRepository } from '@medplum/fhir-router';
import { packagePath } from '../../src/own-package.js';
import { afterTest } from '../support/cleanup.js';
import { eventually, script } from '../support/gateway.js';
import { v2Config, v2Gateway } from '../support/hl7v2.js';
import { example } from '../support/messages.js';

/** Medplum's router over HTTP. Each of `beforeWrite` runs before one POST, and may give a status to answer with. */
async function fhirServer() {
  const [router, repository] = [new FhirRouter(), new MemoryRepository()];
  const own = { repository, beforeWrite: [], losesNextAnswer: false };
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const text = Buffer.concat(await request.toArray()).toString();
    const status = method === 'POST' ? await own.beforeWrite.shift()?.() : undefined;
    if (typeof status === 'number') return response.writeHead(status).end('As the test asked');
    const body = text === '' ? undefined : JSON.parse(text);
    const asked = { method, url, pathname: '', params: {}, query: {}, headers, body, config: { transactions: true } };
    const [outcome, resource] = await router.handleRequest(asked, repository);
    if (method === 'POST' && own.losesNextAnswer) {
      own.losesNextAnswer = false;
      return response.destroy();
    }
    response.writeHead(getStatus(outcome)).end(JSON.stringify(resource ?? outcome));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => (server.closeAllConnections(), server.close()));
  return Object.assign(own, { url: `http://127.0.0.1:${server.address().port}` });
}

const pid = (number, rest = '') => `PID|1||${number}^^^SONHO^NS||${rest}`;

test('the example keeps a FHIR server right through late, repeated and refused deliveries, merges and a restart', async () => {
  const server = await fhirServer();
  const gateway = await v2Gateway(v2Config({ patientNumber: { authority: 'SONHO', type: 'NS' }, facility: 'HVALE' }));
  const all = async (resourceType) => await server.repository.searchResources({ resourceType });
  const patient = async (number) => (await all('Patient')).find(({ identifier }) => identifier[0].value === number);
  const dead = async () => (await gateway.get('/api/deliveries?state=dead')).json.deliveries;
  const start = (...queues) =>
    script([packagePath('examples/fhir-server-sync.js'), ...queues], {
      GATEWAY_URL: gateway.url,
      FHIR_URL: server.url,
    });
  const send = async (id, trigger, segments, processingId = 'P') => {
    const header = `MSH|^~\\&|SONHO|HVALE|GATEWAY|HVALE|20260302093000||ADT^${trigger}|${id}|${processingId}|2.5`;
    expect((await gateway.mllp([header, `EVN|${trigger}|20260302093000`, ...segments].join('\r'))).code).toBe('AA');
  };
  let sync;
  const handled = (id) => eventually(() => sync.output.includes(` ${id}\n`));

  // The update is handled first, and the older A28 by another process. Each fills what the other did not state.
  await send('new', 'A28', [pid('1', 'Sousa^Ana||19800101|F|||Rua 1^^Porto||220000001')]);
  await send('update', 'A31', [pid('1', 'Lima^Ana||||||||""')]);
  sync = start('patient.update');
  await handled('update');
  sync.child.kill('SIGTERM');
  expect((await sync.ended).code).toBe(0);
  sync = start();
  await handled('new');
  const ana = { name: [{ family: 'Lima' }], gender: 'female', birthDate: '1980-01-01', address: [{ city: 'Porto' }] };
  expect(await patient('1')).toMatchObject(ana);
  expect(await patient('1')).not.toHaveProperty('telecom');

  // An outage, and then someone else's change between the read and the write.
  server.beforeWrite.push(
    () => 503,
    async () => server.repository.updateResource({ ...(await patient('1')), multipleBirthBoolean: true }),
  );
  await send('admit', 'A01', [pid('1'), `PV1|1|I|301^12^B${'|'.repeat(16)}77^^^SONHO`]);
  await handled('admit');
  expect(sync.errors).toMatch(/Unavailable: .*503[^]*\nError: .*412/);
  expect(await patient('1')).toMatchObject({ ...ana, multipleBirthBoolean: true });
  const [visit] = await all('Encounter');
  expect(visit).toMatchObject({ status: 'in-progress', subject: { reference: `Patient/${(await patient('1')).id}` } });
  await server.repository.readReference(visit.location[0].location);

  // A change of number is refused, and replayed after an update of the new number. The answer to that write is lost.
  server.beforeWrite.push(() => 422);
  await send('renumber', 'A47', [pid('2', 'Sousa^Ana'), 'MRG|1^^^SONHO^NS']);
  await eventually(async () => (await dead()).length === 1);
  await send('overtaking', 'A31', [pid('2', 'Lima^Ana')]);
  await handled('overtaking');
  server.losesNextAnswer = true;
  await gateway.post('/api/replay');
  await handled('renumber');
  const renumbered = await patient('2');
  const replacedBy = ({ id }) => ({
    active: false,
    link: [{ type: 'replaced-by', other: { reference: `Patient/${id}` } }],
  });
  expect(renumbered).toMatchObject({ ...ana, active: true });
  expect(await patient('1')).toMatchObject({ ...ana, ...replacedBy(renumbered) });

  const versions = async () => (await server.repository.readHistory('Patient', renumbered.id)).entry.length;
  expect(await versions()).toBe(2);

  // The survivor of a merge keeps its own details.
  await send('other', 'A28', [pid('3', 'Reis^Rui||19700101|M')]);
  await handled('other');
  await send('merge', 'A40', [pid('2'), 'MRG|3^^^SONHO^NS']);
  await handled('merge');
  expect(await patient('2')).toMatchObject({ ...ana, link: [{ type: 'replaces' }, { type: 'replaces' }] });
  expect(await patient('3')).toMatchObject({ gender: 'male', ...replacedBy(renumbered) });

  const before = await versions();
  await send('training', 'A31', [pid('2', 'Teste^Ana')], 'T');
  await gateway.send(example('patient-admin/patient-merge'));
  await eventually(async () => (await dead()).length === 2);
  expect([await versions(), (await all('Patient')).length]).toEqual([before, 3]);

  await gateway.send(example('patient-admin/patient-new'));
  await eventually(async () => (await all('Patient')).length === 4);
});
