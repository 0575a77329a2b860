# Prints each event of a queue that has receipts, with pika.
#   AMQP_URL=amqp://localhost python3 examples/receipts-consumer.py patient.events
import json
import os
import sys

import pika


def handle(properties, body):
    # A repeat has the same message_id: store it with your work, and skip one that you have seen.
    print(properties.type, properties.message_id, json.loads(body).get("id"), flush=True)


def on_delivery(channel, method, properties, body):
    outcome, reason = "done", ""
    try:
        handle(properties, body)
    except Exception as error:
        outcome, reason = "retry", repr(error)
    receipt = pika.BasicProperties(
        delivery_mode=2,  # persistent
        type="fhir.receipt",
        message_id=properties.message_id,
        headers={"x-fhir-receipt": properties.headers["x-fhir-receipt"], "x-fhir-outcome": outcome},
    )
    # This waits for RabbitMQ's confirm.
    channel.basic_publish(properties.headers["x-fhir-receipt-exchange"], "", reason.encode(), receipt)
    channel.basic_ack(method.delivery_tag)


connection = pika.BlockingConnection(pika.URLParameters(os.environ.get("AMQP_URL", "amqp://localhost")))
channel = connection.channel()
channel.confirm_delivery()
channel.basic_qos(prefetch_count=100)
# The gateway declares the queue, so start it first.
channel.basic_consume(sys.argv[1] if len(sys.argv) > 1 else "patient.events", on_delivery)
channel.start_consuming()
