import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Server, type Socket } from 'node:net';

/** A loopback proxy whose connections can be cut or stalled. */
export class TcpProxy {
  readonly #sockets = new Set<Socket>();
  readonly #server: Server;
  #isStalled = false;
  #isRefusing = false;
  #stallingText?: string;
  port = 0;

  private constructor(targetPort: number) {
    this.#server = createServer({ noDelay: true }, (near) => {
      if (this.#isRefusing) return void near.destroy();
      const far = connect({ port: targetPort, host: '127.0.0.1', noDelay: true });
      this.#join(near, far);
      this.#join(far, near);
    });
  }

  static async to(targetPort: number): Promise<TcpProxy> {
    const proxy = new TcpProxy(targetPort);
    await once(proxy.#server.listen(0, '127.0.0.1'), 'listening');
    proxy.port = (proxy.#server.address() as AddressInfo).port;
    return proxy;
  }

  /** The same URL, through the proxy. */
  through(url: string): string {
    const own = new URL(url);
    own.port = String(this.port);
    return own.href.replace(/\/$/, '');
  }

  cut(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  /** While refusing, the server seems to be down: connections are cut, and so is each new one. */
  setRefusing(isRefusing: boolean): void {
    this.#isRefusing = isRefusing;
    if (isRefusing) this.cut();
  }

  /** While stalled, connections stay open and nothing passes. */
  setStalled(isStalled: boolean): void {
    this.#isStalled = isStalled;
    for (const socket of this.#sockets) socket[isStalled ? 'pause' : 'resume']();
  }

  /** Stalls as soon as this text has passed, so that no answer to it comes. */
  stallAfter(text: string): void {
    this.#stallingText = text;
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.cut();
    await closed;
  }

  #join(from: Socket, to: Socket): void {
    this.#sockets.add(from);
    from.on('error', () => undefined);
    from.on('data', (chunk) => {
      to.write(chunk);
      if (this.#stallingText === undefined || !chunk.includes(this.#stallingText)) return;
      this.#stallingText = undefined;
      this.setStalled(true);
    });
    from.on('close', () => {
      this.#sockets.delete(from);
      to.destroySoon();
    });
    if (this.#isStalled) from.pause();
  }
}
