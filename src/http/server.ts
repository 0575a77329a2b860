import { once } from 'node:events';
import { createServer, IncomingMessage, ServerResponse, type RequestListener, type Server } from 'node:http';
import { createServer as createTlsServer, Server as TlsServer } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import { hostname } from 'node:os';
import type { Credentials } from '../config/credentials.js';
import type { Config } from '../config/load-config.js';
import { isLoopback } from '../config/values.js';

/** The classes of one server's requests and responses. */
export interface RequestClasses {
  IncomingMessage: typeof IncomingMessage;
  ServerResponse: typeof ServerResponse;
}

const DRAIN_MS = 5000;

/** The listening socket. It is opened before the routes exist, as they need to know its port. */
export class HttpServer {
  /** Resolves the requests that come before `serve`. */
  #start: (app: RequestListener) => void = () => undefined;
  #app?: RequestListener;
  readonly #server: Server;
  #authority?: string;
  /** The authority that each connection's certificate was checked against. */
  readonly #authorities = new WeakMap<Socket, string | undefined>();
  readonly classes: RequestClasses = {
    IncomingMessage: class extends IncomingMessage {},
    ServerResponse: class extends ServerResponse {} as typeof ServerResponse,
  };

  constructor(private readonly config: Config) {
    const { tls, limits } = config;
    this.#authority = tls?.ca;
    const started = new Promise<RequestListener>((resolve) => (this.#start = resolve));
    const listener: RequestListener = (request, response) => {
      if (this.#authorities.get(request.socket) !== this.#authority) response.setHeader('Connection', 'close');
      if (this.#app === undefined) void started.then((app) => app(request, response));
      else this.#app(request, response);
    };
    const headersTimeout = Math.ceil(limits.headerSeconds * 1000);
    const options = {
      ...this.classes,
      headersTimeout,
      // The body has a deadline of its own, with a proper answer; this one ends a refused body that is still coming.
      requestTimeout: headersTimeout + Math.ceil(limits.bodySeconds * 1000) + 1000,
      connectionsCheckingInterval: 500,
      keepAliveTimeout: Math.ceil(limits.keepAliveSeconds * 1000),
    };
    // A missing certificate is refused for each route, not in the handshake: other clients use keys or tokens.
    const secure = {
      ...options,
      ...tls,
      requestCert: tls?.ca !== undefined,
      rejectUnauthorized: false,
      handshakeTimeout: headersTimeout,
    };
    this.#server = tls === undefined ? createServer(options, listener) : createTlsServer(secure, listener);
    // Node would write a 408 on a connection that was never used, and a client that kept it in its pool could take
    // that for the answer to its next message.
    this.#server.on(tls === undefined ? 'connection' : 'secureConnection', (socket: Socket) => {
      this.#authorities.set(socket, this.#authority);
      const timer = setTimeout(() => socket.bytesRead === 0 && socket.destroy(), headersTimeout * 0.9);
      socket.once('close', () => clearTimeout(timer));
    });
    // With this, a body is asked for only once its sender has been admitted.
    this.#server.on('checkContinue', listener);
  }

  /** Gives the URL at which the gateway listens. */
  async listen(): Promise<string> {
    const { host, port, tls } = this.config;
    try {
      await once(this.#server.listen({ host, port, backlog: 2048 }), 'listening');
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      throw new Error(
        `Cannot listen on ${host}:${port}: ${code === 'EADDRINUSE' ? 'the port is in use; set PORT to another' : message}`,
        { cause: error },
      );
    }
    const name = host === '0.0.0.0' || host === '::' ? hostname() : host.includes(':') ? `[${host}]` : host;
    return `${tls === undefined ? 'http' : 'https'}://${name}:${(this.#server.address() as AddressInfo).port}`;
  }

  serve(app: RequestListener): void {
    this.#start((this.#app = app));
  }

  /** For new connections. One that was checked against another authority closes after its next answer. */
  useCredentials(tls: Credentials): void {
    if (this.#server instanceof TlsServer) this.#server.setSecureContext(tls);
    this.#authority = tls.ca;
  }

  /** Takes no more connections, and lets the requests under way finish. */
  async close(): Promise<void> {
    const timer = setTimeout(() => this.#server.closeAllConnections(), DRAIN_MS);
    await new Promise((resolve) => this.#server.close(resolve));
    clearTimeout(timer);
  }
}

export function checkExposure({ host, clients, allowUnauthenticated, source }: Config): void {
  if (isLoopback(host) || clients.length > 0 || allowUnauthenticated) return;
  const advice = 'add clients (fhir-gateway keygen), or set ALLOW_UNAUTHENTICATED=true if the network keeps others out';
  throw source.mistake(
    ['host'],
    `with no clients, anyone who reaches this address could read and send patient data; ${advice}`,
  );
}
