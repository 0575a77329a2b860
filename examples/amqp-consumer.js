// Prints each new patient, with plain amqplib.
//   AMQP_URL=amqp://localhost node examples/amqp-consumer.js
import { connect } from 'amqplib';

const connection = await connect(process.env.AMQP_URL ?? 'amqp://localhost');
const channel = await connection.createChannel();
// A crash costs a try for every delivery in hand, so hold only one.
await channel.prefetch(1);

// The gateway declares the queue, so start it first.
await channel.consume(process.argv[2] ?? 'patient.new', (delivery) => {
  if (delivery === null) throw new Error('The queue was deleted');
  const { messageId, type } = delivery.properties;
  try {
    // A repeat has the same messageId: store it with your work, and skip one that you have seen.
    console.log(type, messageId, JSON.parse(delivery.content.toString()).name[0].given.join(' '));
    channel.ack(delivery);
  } catch (error) {
    console.error(messageId, String(error));
    // Not nack, which from RabbitMQ 4.3 is not counted as a try.
    channel.reject(delivery, true);
  }
});
