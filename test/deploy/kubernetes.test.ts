import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { STOP_MS } from '../../src/cli/serve.js';
import { ENVIRONMENT_KEYS } from '../../src/config/config-source.js';
import { loadConfig } from '../../src/config/load-config.js';
import { hashOfKey } from '../../src/http/access/callers.js';
import { checkExposure } from '../../src/http/server.js';
import { packagePath } from '../../src/own-package.js';
import { temporaryFolder } from '../support/cleanup.js';
import { gateway } from '../support/gateway.js';

const read = (path) => readFileSync(packagePath(path), 'utf8');
const objects = parseAllDocuments(read('deploy/kubernetes.yaml')).map((document) => document.toJS());
const objectOf = (wanted) => objects.find(({ kind }) => kind === wanted);
const { spec: pod, metadata: podMetadata } = objectOf('Deployment').spec.template;
const [container] = pod.containers;

const SECRET = {
  'database-url': 'postgres://gateway@127.0.0.1:1/gateway',
  'amqp-url': 'amqp://127.0.0.1:1',
  'journal-key': randomBytes(32).toString('base64'),
  'admissions-hash': hashOfKey('admissions-key'),
  'registry-hash': hashOfKey('registry-key'),
  'on-call-hash': hashOfKey('on-call-key'),
};

/** Writes the pod's volumes under a temporary folder, and gives the container's environment, which points there. */
function mountVolumes() {
  const root = temporaryFolder();
  const moved = (text) => text.replace(/\/(etc|run)\//g, (folder) => root + folder);
  for (const { name, mountPath } of container.volumeMounts) {
    const { configMap } = pod.volumes.find((volume) => volume.name === name);
    const files = configMap ? objects.find(isConfigMapNamed(configMap.name)).data : SECRET;
    mkdirSync(moved(mountPath), { recursive: true });
    for (const [file, text] of Object.entries(files))
      writeFileSync(join(moved(mountPath), file), configMap ? moved(text) : text);
  }
  const ofImage = /^ENV (.*)/m.exec(read('Dockerfile'))[1].split(' ');
  return Object.fromEntries([
    ...ofImage.map((pair) => pair.split('=')),
    ...container.env.map(({ name, value }) => [name, moved(value)]),
  ]);
}

function isConfigMapNamed(name) {
  return ({ kind, metadata }) => kind === 'ConfigMap' && metadata.name === name;
}

/** With the pod's configuration and secrets, but on loopback and SQLite, and with no broker. */
const gatewayOfPod = () => gateway(readFileSync(mountVolumes().GATEWAY_CONFIG, 'utf8'));

test("the gateway accepts the pod's variables, configuration and secrets", () => {
  const known = ['GATEWAY_CONFIG', ...Object.keys(ENVIRONMENT_KEYS).flatMap((name) => [name, `${name}_FILE`])];
  expect(known).toEqual(expect.arrayContaining(container.env.map(({ name }) => name)));
  const config = loadConfig(undefined, mountVolumes());
  expect(() => checkExposure(config)).not.toThrow();
  expect(config).toMatchObject({
    host: '0.0.0.0',
    port: container.ports[0].containerPort,
    databaseUrl: SECRET['database-url'],
    amqpUrl: [SECRET['amqp-url']],
  });
});

test('with that configuration, the example message goes from its sender to its consumer', async () => {
  const own = await gatewayOfPod();
  const example = read('examples/messages/patient-admin/patient-new.json');
  expect((await own.send(example)).status).toBe(401);
  expect((await own.as('admissions-key').send(example)).status).toBe(200);
  expect(await own.as('registry-key').receive('patient.events')).toHaveLength(1);
});

test('the probes need no key, and only the readiness probe asks about the journal', async () => {
  const own = await gatewayOfPod();
  const answerTo = async ({ httpGet }) => {
    const { status, json } = await own.get(httpGet.path);
    return [httpGet.port, status, json?.status];
  };
  const { name: port } = container.ports[0];
  expect(await answerTo(container.startupProbe)).toEqual([port, 200, 'live']);
  expect(await answerTo(container.livenessProbe)).toEqual([port, 200, 'live']);
  expect(await answerTo(container.readinessProbe)).toEqual([port, 200, 'ready']);
});

test('the grace period is longer than the pause and the stop together', () => {
  const pauseMs = container.lifecycle.preStop.sleep.seconds * 1000;
  expect(pod.terminationGracePeriodSeconds * 1000).toBeGreaterThan(pauseMs + STOP_MS);
});

test("the Service leads to the pods' port", () => {
  expect(objectOf('Service').spec).toMatchObject({
    selector: podMetadata.labels,
    ports: [{ targetPort: container.ports[0].name }],
  });
});

test('the docs make the Secret that the pod needs', () => {
  const page = read('docs/service.md');
  const { secretName } = pod.volumes.find(({ secret }) => secret).secret;
  expect(page).toContain(`kubectl create secret generic ${secretName} `);
  expect(Object.keys(SECRET).filter((file) => !page.includes(`\`${file}\``))).toEqual([]);
});
