import { execFileSync } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { copyFileSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PrivatePostgres } from '../../services/private-postgres.js';
import { freePort } from '../../services/processes.js';
import { ServerProcess } from '../../services/server-process.js';
import { TokenServer } from '../../services/token-server.js';
import type { Sent } from '../checker.js';
import { MllpReceiver } from './mllp-receiver.js';
import { TIMEOUT_MS } from './receiver.js';
import { WebhookReceiver } from './webhook-receiver.js';

export interface Cast {
  database: PrivatePostgres;
  tokens: TokenServer;
  vendor: WebhookReceiver;
  radiology: MllpReceiver;
}

const TOKEN_SECONDS = 5;

/** Two gateways on PostgreSQL, a token server and the two receivers. */
export class DestinationStage {
  readonly folder = mkdtempSync(join(tmpdir(), 'fhir-gateway-drill-'));
  readonly gateways: ServerProcess[] = [];
  readonly mllpPorts: number[] = [];
  readonly #cast: Partial<Cast> = {};

  async open(sentAs: (id: string) => Sent | undefined, isReplayed: (id: string) => boolean): Promise<Cast> {
    const cast = this.#cast;
    cast.database = await PrivatePostgres.create();
    cast.tokens = await TokenServer.start([{ client_id: 'gateway', client_secret: 'drill' }], TOKEN_SECONDS);
    cast.vendor = new WebhookReceiver(await freePort(), cast.tokens, sentAs);
    cast.radiology = new MllpReceiver(await freePort(), this.#certify('radiology', 'radiology'), {
      sentAs,
      isReplayed,
    });
    await Promise.all([cast.vendor.start(), cast.radiology.start()]);
    this.renewCredentials();
    copyFileSync(new URL('gateway.yaml', import.meta.url), join(this.folder, 'gateway.yaml'));
    for (const at of [0, 1]) {
      this.mllpPorts.push(await freePort());
      const environment = {
        GATEWAY_CONFIG: join(this.folder, 'gateway.yaml'),
        DATABASE_URL: cast.database.url,
        MLLP_PORT: String(this.mllpPorts[at]),
        WEBHOOK_PORT: String(cast.vendor.port),
        RADIOLOGY_PORT: String(cast.radiology.port),
        TOKEN_URL: cast.tokens.tokenUrl,
        TIMEOUT_SECONDS: String(TIMEOUT_MS / 1000),
      };
      this.gateways.push(new ServerProcess(await freePort(), join(this.folder, `gateway-${at}.log`), environment));
    }
    await Promise.all(this.gateways.map((gateway) => gateway.start()));
    return cast as Cast;
  }

  /** The receivers take only the new ones from now on. The gateways know of them after a reload. */
  renewCredentials(): void {
    const { vendor, radiology } = this.#cast as Cast;
    vendor.secret = `whsec_${randomBytes(32).toString('base64')}`;
    writeFileSync(join(this.folder, 'hook.secret'), vendor.secret);
    radiology.clientName = randomUUID();
    this.#certify('gateway', radiology.clientName);
    radiology.cut();
  }

  async close(): Promise<void> {
    const { database, tokens, vendor, radiology } = this.#cast;
    await Promise.all(this.gateways.map((gateway) => gateway.stop('SIGKILL')));
    for (const receiver of [vendor, radiology]) receiver?.stop();
    tokens?.close();
    await database?.remove();
  }

  #certify(file: string, name: string): { cert: string; key: string } {
    const [certFile, keyFile] = [join(this.folder, `${file}.crt`), join(this.folder, `${file}.key`)];
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes', '-keyout', keyFile];
    const content = ['-subj', `/CN=${name}`, '-addext', 'subjectAltName=IP:127.0.0.1', '-days', '90'];
    execFileSync('openssl', ['req', '-x509', ...key, ...content, '-out', certFile], { stdio: 'pipe' });
    return { cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
  }
}
