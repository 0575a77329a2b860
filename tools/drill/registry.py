# The twin of registry.js, written with pika alone: it knows nothing of patient keys or order, and only sends receipts.
import itertools
import json
import os
import random
import signal
import sqlite3
import sys
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor

import pika

PREFETCH = 100
SLOW_SECONDS = 0.2
RECONNECT_SECONDS = 0.2
INSERT = "INSERT INTO writes VALUES {rows}"

settings = json.loads(sys.argv[1])
options = settings["options"]
stopping = threading.Event()


class Unavailable(Exception):
    pass


class Failure(Exception):
    """An error that the drill has asked for."""


def file(name: str) -> str:
    return os.path.join(settings["folder"], name)


def is_on(name: str) -> bool:
    return os.path.exists(file(name))


database = sqlite3.connect(file("records.db"), timeout=60, isolation_level=None, check_same_thread=False)
database.execute("PRAGMA synchronous = OFF")
database_lock = threading.Lock()
steps = os.open(file("steps.jsonl"), os.O_WRONLY | os.O_APPEND)
calls = itertools.count(1)


def save(patients: list, message_id: str, sequence: int) -> None:
    values = []
    for patient in patients:
        text = json.dumps(patient, separators=(",", ":"), ensure_ascii=False)
        values += [message_id, sequence, text]
    with database_lock:
        database.execute(INSERT.format(rows=", ".join(["(?, ?, ?)"] * len(patients))), values)


def note(**step) -> None:
    os.write(steps, (json.dumps({**step, "pid": os.getpid()}) + "\n").encode())


def hang_if_asked() -> None:
    try:
        os.rename(file("hang"), file("hanging"))
    except FileNotFoundError:
        return
    while is_on("hanging"):
        time.sleep(0.05)


def handle(resource: dict, message_id: str, sequence: int, replay: int) -> None:
    resources = [entry["resource"] for entry in resource["entry"]] if "entry" in resource else [resource]
    patients = [own for own in resources if own["resourceType"] == "Patient"]
    if is_on("outage"):
        raise Unavailable("The registry is down")
    if is_on("unannounced-outage"):
        raise Failure("Connection refused")
    time.sleep(SLOW_SECONDS if is_on("slow") else 0.02 * random.random() ** 2)
    poison = patients[0]["name"][0].get("given", [None])[0]
    if poison == "kills" or is_on("crash-loop"):
        os.kill(os.getpid(), signal.SIGKILL)
    if poison == "throws" or (poison == "throws-until-replayed" and replay == 0):
        raise Failure("Poison")
    hang_if_asked()
    save(patients, message_id, sequence)


def outcome_of(properties: pika.BasicProperties, body: bytes) -> tuple[str, str]:
    headers = properties.headers
    call = {"call": next(calls), "messageId": headers["x-fhir-message-id"]}
    replay = int(headers.get("x-fhir-replay", 0))
    note(kind="begin", **call, deliveryId=properties.message_id, attempt=int(headers["x-fhir-attempt"]), replay=replay)
    try:
        handle(json.loads(body), call["messageId"], int(headers["x-fhir-sequence"]), replay)
    except Unavailable as error:
        note(kind="unavailable", **call)
        return "unavailable", str(error)
    except Failure as error:
        note(kind="failed", **call)
        return "retry", str(error)
    note(kind="done", **call)
    return "done", ""


class Subscription:
    """One connection. Handlers run in threads, and all that touches the channel runs in the connection's own loop."""

    def __init__(self, url: str, handlers: ThreadPoolExecutor) -> None:
        self.handlers = handlers
        self.channel = None
        self.running = 0
        self.published = 0
        # The tag of each delivery whose receipt is not confirmed yet, by the receipt's number.
        self.unconfirmed: dict[int, int] = {}
        self.connection = pika.SelectConnection(
            pika.URLParameters(url),
            on_open_callback=lambda connection: connection.channel(on_open_callback=self.subscribe),
            on_open_error_callback=self.end,
            on_close_callback=self.end,
        )

    def run(self) -> None:
        self.watch_for_stop()
        self.connection.ioloop.start()

    def subscribe(self, channel) -> None:
        self.channel = channel
        channel.add_on_close_callback(lambda _, reason: self.close(reason))
        channel.add_on_cancel_callback(self.close)
        channel.confirm_delivery(self.acknowledge)
        channel.basic_qos(prefetch_count=PREFETCH)
        channel.basic_consume(options["queue"], self.receive)

    def receive(self, _channel, method, properties, body: bytes) -> None:
        self.running += 1
        self.handlers.submit(self.work, method.delivery_tag, properties, body)

    def work(self, tag: int, properties, body: bytes) -> None:
        try:
            # What has not begun goes back to RabbitMQ with the connection.
            outcome = None if stopping.is_set() or not self.channel.is_open else outcome_of(properties, body)
            self.connection.ioloop.add_callback_threadsafe(lambda: self.finish(tag, properties, outcome))
        except Exception:
            # The pool would keep this to itself, and the drill must see it.
            traceback.print_exc()
            os._exit(1)

    def finish(self, tag: int, delivery, outcome: tuple[str, str] | None) -> None:
        self.running -= 1
        if outcome is None or not self.channel.is_open:
            return
        kind, reason = outcome
        headers = {"x-fhir-receipt": delivery.headers["x-fhir-receipt"], "x-fhir-outcome": kind}
        receipt = pika.BasicProperties(
            type="fhir.receipt", message_id=delivery.message_id, delivery_mode=2, headers=headers
        )
        self.channel.basic_publish(delivery.headers["x-fhir-receipt-exchange"], "", reason.encode(), receipt)
        self.published += 1
        self.unconfirmed[self.published] = tag

    def acknowledge(self, frame) -> None:
        confirm = frame.method
        if not isinstance(confirm, pika.spec.Basic.Ack):
            self.close("RabbitMQ refused a receipt")
        if not self.channel.is_open:
            return
        last = confirm.delivery_tag
        for number in [own for own in self.unconfirmed if own == last or (confirm.multiple and own < last)]:
            self.channel.basic_ack(self.unconfirmed.pop(number))

    def watch_for_stop(self) -> None:
        if stopping.is_set() and self.running == 0 and not self.unconfirmed:
            self.close("Stopping")
        self.connection.ioloop.call_later(0.05, self.watch_for_stop)

    def close(self, reason) -> None:
        if self.connection.is_open:
            print(f"Closing the connection: {reason!r}", file=sys.stderr)
            self.connection.close()

    def end(self, connection, reason) -> None:
        print(f"The connection has ended: {reason!r}", file=sys.stderr)
        connection.ioloop.stop()


def exit_with_the_drill() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


threading.Thread(target=exit_with_the_drill, daemon=True).start()
signal.signal(signal.SIGTERM, lambda *_: stopping.set())
with ThreadPoolExecutor(options["concurrency"]) as pool:
    for address in itertools.cycle(options["amqpUrl"]):
        Subscription(address, pool).run()
        if stopping.is_set():
            break
        time.sleep(RECONNECT_SECONDS)
