import type { Socket } from 'node:net';
import { createServer, type TLSSocket } from 'node:tls';

export interface MllpCredentials {
  cert?: string | Buffer;
  key?: string | Buffer;
  /** Asks for a client certificate. A client without a good one still connects: see `socket.authorized`. */
  ca?: string | Buffer | (string | Buffer)[];
}

/**
 * Secures a socket, or closes it and says why. Only a `tls.Server` checks client certificates. One for each socket ties
 * a failure to its peer, and lets no session be resumed after the credentials have changed.
 */
export function shakeHands(
  socket: Socket,
  { cert, key, ca }: MllpCredentials,
  seconds: number,
): Promise<{ secured: TLSSocket } | { failure: string }> {
  return new Promise((resolve) => {
    const server = createServer({ cert, key, ca, requestCert: ca !== undefined, rejectUnauthorized: false });
    const fail = (failure: string): void => {
      clearTimeout(deadline);
      socket.destroy();
      resolve({ failure });
    };
    // Node's own timeout is for silence, which a peer can put off byte by byte.
    const deadline = setTimeout(() => fail(`the handshake did not end within ${seconds} s`), seconds * 1000);
    server.on('tlsClientError', (error: NodeJS.ErrnoException) => fail(error.code ?? error.name));
    server.on('secureConnection', (secured) => {
      clearTimeout(deadline);
      // The peer's last bytes may be read before the caller has the socket.
      secured.allowHalfOpen = true;
      resolve({ secured });
    });
    server.emit('connection', socket);
  });
}
