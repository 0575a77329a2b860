import type { ChannelModel } from 'amqplib';
import { BrokerConnection, type BrokerAddress } from '../../amqp/broker-connection.js';
import { keepReading } from '../../amqp/subscription.js';
import { quiet } from '../../amqp/topology.js';
import { within } from '../../async/timing.js';
import { AmqpReader } from './amqp-reader.js';
import type { Feed } from '../feed.js';
import { ReplySender } from './reply-sender.js';
import { Suspects } from '../suspects.js';

/** The broker gives up after two silent intervals, and the last heartbeat may be half of one old: over a minute is left. */
const HEARTBEAT_SECONDS = 45;
const REQUEST_MS = 5000;

/** Reads a RabbitMQ queue that the gateway has declared, and waits for it if it is not there yet. */
export async function consumeOverAmqp(address: BrokerAddress, feed: Feed): Promise<void> {
  const { queue, signal, onError } = feed;
  const withLongHeartbeat = { ...address, heartbeatSeconds: HEARTBEAT_SECONDS };
  const broker = new BrokerConnection(withLongHeartbeat, `fhir consumer of ${queue}`, (state, where, reason = '') => {
    if (state === 'down') onError(new Error(`The broker at ${where} cannot be reached: ${reason}`));
  });
  const shared = { feed, replies: new ReplySender(broker), suspects: new Suspects() };
  const read = async (model: ChannelModel, isLineKnown = false): Promise<void> => {
    const reader = new AmqpReader(await model.createConfirmChannel(), {
      ...shared,
      sortsLine: Number.parseInt(model.connection.serverProperties.version) >= 4,
      countConsumers: () =>
        within(REQUEST_MS, 'No count of consumers', countConsumers(model, queue)).catch(
          (error: unknown) => (onError(error), undefined),
        ),
    });
    await reader.read(isLineKnown);
    if (reader.wantsNewPlaces) await read(model, true);
  };
  await keepReading(broker, read, onError, signal);
  await broker.close();
}

/** On a channel of its own, as a refusal closes the channel. */
async function countConsumers(model: ChannelModel, queue: string): Promise<number> {
  const channel = quiet(await model.createChannel());
  const { consumerCount } = await channel.checkQueue(queue);
  await channel.close();
  return consumerCount;
}
