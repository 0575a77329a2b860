import { check } from '../../tools/drill/checker.js';

// Each was sent after the one before had been acknowledged.
const sent = ['a', 'b'].map((id, at) => ({
  id,
  queue: 'q',
  isValid: true,
  patients: { ana: id },
  sentAt: 2 * at,
  acknowledgedAt: 2 * at + 1,
  responses: ['ok'],
  refusals: [],
}));

const arrival = (id, isRedelivery = false) => ({ queue: 'q', messageId: id, deliveryId: id, digest: id, isRedelivery });
const outOfOrder = (...arrived) => check(sent, arrived).outOfOrder;

describe("the drill's checker of the plain queues", () => {
  it('finds a first delivery that comes after a later message, even one that is redelivered', () => {
    expect(outOfOrder(arrival('a'), arrival('b'))).toEqual([]);
    expect(outOfOrder(arrival('b'), arrival('a'))).toEqual(['a']);
    expect(outOfOrder(arrival('b', true), arrival('a'))).toEqual(['a']);
  });

  it('lets a delivery come late if RabbitMQ first gave it to a connection that had died', () => {
    expect(outOfOrder(arrival('b'), arrival('a', true))).toEqual([]);
  });
});
