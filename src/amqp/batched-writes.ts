import { Socket } from 'node:net';
import type { ChannelModel } from 'amqplib';
import { corkForThisTick } from '../async/cork.js';

const BATCH_BYTES = 256 * 1024;

/** amqplib stops writing when the socket's buffer is full. TCP and TLS sockets name its size differently. */
export const BATCH_OPTIONS = { writableHighWaterMark: BATCH_BYTES, highWaterMark: BATCH_BYTES };

/** Has the frames of one turn of the event loop leave together. amqplib makes a system call and a packet of each. */
export function batchWrites({ connection }: ChannelModel): void {
  const { stream } = connection as { stream?: unknown };
  // The socket is not part of amqplib's documented interface, and all works without this.
  if (!(stream instanceof Socket)) return;
  const write = stream.write.bind(stream);
  stream.write = (frame: Uint8Array): boolean => {
    corkForThisTick(stream);
    return write(frame);
  };
}
