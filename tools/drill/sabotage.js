// Loaded into a gateway before its own code, to break one promise on purpose and so test the checker.
import { randomUUID } from 'node:crypto';
import { ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Deliveries } from '../../dist/journal/deliveries/deliveries.js';
import { Tracking } from '../../dist/journal/deliveries/tracking.js';
import { Intake } from '../../dist/journal/messages/intake.js';
import { PatientKeys } from '../../dist/journal/messages/patient-keys.js';

const { pending } = Deliveries.prototype;
const { handOut } = Tracking.prototype;
const { record } = Intake.prototype;
const { entriesOf } = PatientKeys.prototype;
const { writeHead } = ServerResponse.prototype;
let count = 0;

function takeForDone(tracking, deliveries) {
  const outcome = { kind: 'done' };
  return Promise.all(deliveries.map((delivery) => tracking.settle({ delivery, receipt: delivery.receipt, outcome })));
}

const WAYS = {
  // Marks some deliveries as published, or as done, without publishing them.
  lose: () => {
    Deliveries.prototype.pending = async function (...args) {
      const batch = await pending.apply(this, args);
      const lost = batch.filter(() => ++count % 5 === 0);
      if (lost.length > 0) await this.markPublished(lost.map(({ id }) => id));
      return batch.filter((delivery) => !lost.includes(delivery));
    };
    Tracking.prototype.handOut = async function (...args) {
      const handed = await handOut.apply(this, args);
      const lost = handed.deliveries.filter(() => ++count % 5 === 0);
      await takeForDone(this, lost);
      return { ...handed, deliveries: handed.deliveries.filter((delivery) => !lost.includes(delivery)) };
    };
  },
  // Lets a backlog build up, and publishes it backwards.
  reorder: () => {
    Deliveries.prototype.pending = async function (...args) {
      await sleep(300);
      return (await pending.apply(this, args)).reverse();
    };
    Tracking.prototype.handOut = async function (queue, ask) {
      await sleep(300);
      const handed = await handOut.call(this, queue, { ...ask, isOrdered: false });
      return { ...handed, deliveries: handed.deliveries.toReversed() };
    };
  },
  // Takes every resend for a new message.
  forget: () => {
    Intake.prototype.record = function (identity, bytes, decide) {
      return record.call(this, identity, bytes, () => decide({ isBundleSeen: false, isHeaderSeen: false }));
    };
  },
  // Refuses some messages after it has stored them.
  disown: () => {
    ServerResponse.prototype.writeHead = function (status, ...rest) {
      return writeHead.call(this, this.req.method === 'POST' && ++count % 10 === 0 ? 422 : status, ...rest);
    };
  },
  // Takes every message for one about a patient of its own. With no key at all it would be ordered with all others.
  'ignore-keys': () => {
    PatientKeys.prototype.entriesOf = function () {
      return entriesOf.call(this, [{ value: randomUUID() }]);
    };
  },
  // Takes a delivery for done once RabbitMQ has confirmed it, so its receipt changes nothing.
  'ignore-receipts': () => {
    Tracking.prototype.markCarried = function (deliveries) {
      return takeForDone(this, deliveries);
    };
  },
};

WAYS[process.env.SABOTAGE]();
