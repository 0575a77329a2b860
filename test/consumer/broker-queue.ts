import { consume } from '../../src/consumer/index.js';
import { afterTest } from '../support/cleanup.js';
import { eventually } from '../support/gateway.js';
import { amqpChannel, amqpUrl, newQueue } from '../support/services.js';

/**
 * Plays the gateway's part on a real RabbitMQ. A delivery is named by its patient and a number, such as `a1`.
 * `answers` are the receipts and replies, and `cameBack` names what RabbitMQ has made a dead letter.
 */
export async function brokerQueue(queueArguments = { 'x-delivery-limit': 0 }) {
  const [queue, inbox, channel] = [await newQueue(amqpUrl), await newQueue(amqpUrl), await amqpChannel()];
  const [answers, cameBack, errors] = [[], [], []];
  await channel.assertExchange(inbox, 'fanout');
  afterTest(() => channel.deleteExchange(inbox));
  await channel.assertQueue(inbox);
  await channel.bindQueue(inbox, inbox, '');
  const own = { 'x-queue-type': 'quorum', 'x-dead-letter-exchange': inbox, ...queueArguments };
  await channel.assertQueue(queue, { arguments: own });
  const collect = (message) => {
    if (message === null) return;
    const { messageId: id, headers } = message.properties;
    if (headers['x-death']) cameBack.push(id);
    else answers.push({ ...message.properties, id, outcome: headers['x-fhir-outcome'], text: String(message.content) });
  };
  await channel.consume(inbox, collect, { noAck: true });

  const publish = async (names, headersOf, properties) => {
    for (const name of names) {
      const ordered = { 'x-fhir-ordered': 1, 'x-fhir-patient-keys': name.replace(/\d+$/, '') };
      const sequence = Number(/\d+$/.exec(name)[0]);
      const headers = { ...ordered, 'x-fhir-sequence': sequence, 'x-fhir-max-attempts': 5, ...headersOf(name) };
      channel.sendToQueue(queue, Buffer.from('{}'), { messageId: name, ...properties, headers });
    }
    await channel.waitForConfirms();
  };
  const tracking = (name) => ({
    'x-fhir-receipt': `token of ${name}`,
    'x-fhir-receipt-exchange': inbox,
    'x-fhir-attempt': 1,
  });
  return {
    queue,
    inbox,
    channel,
    answers,
    cameBack,
    errors,
    tracked: (names, headers, properties) => publish(names, (name) => ({ ...tracking(name), ...headers }), properties),
    untracked: (names, headers) => publish(names, () => headers),
    outcomes: () => answers.map(({ id, outcome }) => `${id} ${outcome}`),
    ready: async () => (await channel.checkQueue(queue)).messageCount,
    /** Resolves when the queue has no consumer, and whatever it has given to the inbox has been collected. */
    async drained() {
      await eventually(async () => (await channel.checkQueue(queue)).consumerCount === 0);
      const { length } = answers;
      channel.publish(inbox, '', Buffer.from(''), { messageId: 'end', headers: {} });
      await eventually(() => answers.slice(length).some(({ id }) => id === 'end'));
      answers.splice(
        answers.findIndex(({ id }) => id === 'end'),
        1,
      );
    },
    start(options, handler) {
      const onError = (error) => errors.push(error.message);
      const consumer = consume({ queue, amqpUrl, onError, ...options }, (delivery) => handler(delivery.id, delivery));
      afterTest(() => consumer.stop());
      return consumer;
    },
  };
}

export const patients = (count) => Array.from({ length: count }, (_, at) => `p${at}-1`);
