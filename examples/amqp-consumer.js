// Prints each new patient, with plain amqplib.
//   AMQP_URL=amqp://localhost node examples/amqp-consumer.js
import { connect } from 'amqplib';

const connection = await connect(process.env.AMQP_URL ?? 'amqp://localhost');
const channel = await connection.createChannel();
await channel.prefetch(10);

// The gateway declares the queue, so start it first.
await channel.consume(process.argv[2] ?? 'patient.new', (delivery) => {
  if (delivery === null) throw new Error('The queue was deleted');
  const { messageId, type } = delivery.properties;
  // A repeat has the same messageId: store it with your work, and skip one that you have seen.
  console.log(type, messageId, JSON.stringify(JSON.parse(delivery.content.toString()).name));
  channel.ack(delivery);
});
