import { Backlog } from '../../src/messaging/backlog.js';

test('a message that one full queue refuses takes no room in its other queues', () => {
  const backlog = new Backlog(undefined, 1);
  const answers = [['full'], ['full', 'other'], ['other'], ['other']].map((queues) => backlog.admit(queues));
  expect(answers).toEqual([undefined, 'full', undefined, 'other']);
});
