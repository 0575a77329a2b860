# Prints each new patient, with pika.
#   AMQP_URL=amqp://localhost python3 examples/amqp-consumer.py
import json
import os
import sys

import pika


def handle(channel, method, properties, body):
    try:
        # A repeat has the same message_id: store it with your work, and skip one that you have seen.
        given = json.loads(body)["name"][0]["given"]
        print(properties.type, properties.message_id, " ".join(given), flush=True)
    except Exception as error:
        print(properties.message_id, repr(error), file=sys.stderr)
        # Not basic_nack, which from RabbitMQ 4.3 is not counted as a try.
        channel.basic_reject(method.delivery_tag, requeue=True)
    else:
        channel.basic_ack(method.delivery_tag)


connection = pika.BlockingConnection(pika.URLParameters(os.environ.get("AMQP_URL", "amqp://localhost")))
channel = connection.channel()
# A crash costs a try for every delivery in hand, so hold only one.
channel.basic_qos(prefetch_count=1)
# The gateway declares the queue, so start it first.
channel.basic_consume(sys.argv[1] if len(sys.argv) > 1 else "patient.new", handle)
channel.start_consuming()
