import { connect } from 'amqplib';
import type { ChannelModel } from 'amqplib';
import type { Arrived } from './checker.js';

/** A consumer in plain amqplib that writes down all that it gets. */
export async function record(
  url: string,
  queues: readonly string[],
): Promise<{ arrived: Arrived[]; close: () => Promise<void> }> {
  const arrived: Arrived[] = [];
  const setup = async (model: ChannelModel): Promise<void> => {
    const channel = (await model.createChannel()).on('error', () => undefined);
    await channel.prefetch(100);
    for (const queue of queues) {
      await channel.consume(queue, (message) => {
        if (message === null) return;
        const { properties, content } = message;
        arrived.push({
          queue,
          messageId: String(properties.headers?.['x-fhir-message-id']),
          deliveryId: String(properties.messageId),
          body: content.toString(),
        });
        channel.ack(message);
      });
    }
  };
  const connection = await connect(url, { recovery: { setup, maxDelay: 1000 } });
  connection.on('error', () => undefined);
  return { arrived, close: () => connection.close().catch(() => undefined) };
}
