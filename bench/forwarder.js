// The baseline: Express and amqplib with confirms, and no journal. With a PEER, in JSON, Medplum validates too.
import { connect } from 'amqplib';
import express from 'express';
import { medplum } from './peers.js';

const { AMQP_URL, PORT, QUEUE, PEER } = process.env;
const validate = PEER === undefined ? () => {} : medplum(JSON.parse(PEER));
const channel = await (await connect(AMQP_URL, { noDelay: true })).createConfirmChannel();
await channel.assertQueue(QUEUE, { durable: true, arguments: { 'x-queue-type': 'quorum' } });

express()
  .disable('etag')
  .get('/health/live', (_request, response) => response.end())
  .post('/$process-message', express.raw({ type: () => true, limit: '20mb' }), (request, response) => {
    const bundle = JSON.parse(request.body);
    validate(bundle);
    channel.sendToQueue(QUEUE, request.body, { persistent: true, messageId: bundle.id }, (error) => {
      response.status(error ? 503 : 200).json({ resourceType: 'Bundle', type: 'message' });
    });
  })
  .listen(Number(PORT), '127.0.0.1');
