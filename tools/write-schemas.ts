// Writes the configuration's JSON Schema and the OpenAPI description of the bundled channels. A test holds both to the code.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadConfig } from '../src/config/load-config.js';
import { packagePath } from '../src/own-package.js';
import { jsonSchema } from '../src/config/schema.js';
import { startGateway } from '../src/gateway.js';

const folder = mkdtempSync(join(tmpdir(), 'fhir-gateway-'));
const gateway = await startGateway(
  loadConfig(undefined, { PORT: '0', DATA_DIR: folder, LOG_LEVEL: 'error' }),
  process.stderr,
);
writeFileSync(packagePath('docs/openapi.json'), await (await fetch(`${gateway.url}/api/openapi.json`)).text());
writeFileSync(packagePath('config/gateway.schema.json'), JSON.stringify(jsonSchema()));
await gateway.stop();
rmSync(folder, { recursive: true });
