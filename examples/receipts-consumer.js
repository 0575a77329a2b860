// Prints each event of a queue that has receipts, with plain amqplib.
//   AMQP_URL=amqp://localhost node examples/receipts-consumer.js patient.events
import { connect } from 'amqplib';

function handle({ properties, content }) {
  // A repeat has the same messageId: store it with your work, and skip one that you have seen.
  console.log(properties.type, properties.messageId, JSON.parse(content).id);
}

const connection = await connect(process.env.AMQP_URL ?? 'amqp://localhost');
const channel = await connection.createConfirmChannel();
await channel.prefetch(100);

// The gateway declares the queue, so start it first.
await channel.consume(process.argv[2] ?? 'patient.events', async (delivery) => {
  if (delivery === null) throw new Error('The queue was deleted');
  let [outcome, reason] = ['done', ''];
  try {
    await handle(delivery);
  } catch (error) {
    [outcome, reason] = ['retry', String(error)];
  }
  const { messageId, headers } = delivery.properties;
  channel.publish(headers['x-fhir-receipt-exchange'], '', Buffer.from(reason), {
    persistent: true,
    type: 'fhir.receipt',
    messageId,
    headers: { 'x-fhir-receipt': headers['x-fhir-receipt'], 'x-fhir-outcome': outcome },
  });
  await channel.waitForConfirms();
  channel.ack(delivery);
});
