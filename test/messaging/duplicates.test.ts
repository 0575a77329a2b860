import { classifyResend } from '../../src/messaging/duplicates.js';

const prior = (id, responseCode) => ({ id, responseCode, hasOpenCallback: false });
const payload = (queue, changes) => ({ queue, expectsReply: false, isRepeatable: false, ...changes });

test('a try that failed is not processed again once a later try has succeeded', () => {
  const [sameBundle, sameContent] = [prior('first', 'transient-error'), prior('second', 'ok')];
  const known = { sameBundle, sameContent, isHeaderSeen: true, isBundleSeen: true };
  expect(classifyResend(known, [payload('q', { expectsReply: true })], 'reject')).toEqual({
    kind: 'duplicate',
    prior: sameContent,
  });
});

describe('the same content under a new Bundle id', () => {
  const known = { sameContent: prior('first', 'ok'), isHeaderSeen: true, isBundleSeen: false };
  const notification = payload('notices', { isRepeatable: true });

  test('goes again only to the routes that may be repeated', () => {
    expect(classifyResend(known, [payload('orders'), notification], 'reject')).toEqual({
      kind: 'process',
      payloads: [notification],
    });
  });

  test('gets its first response when the route that replies may not be repeated', () => {
    expect(classifyResend(known, [payload('orders', { expectsReply: true }), notification], 'reject')).toEqual({
      kind: 'duplicate',
      prior: known.sameContent,
    });
  });
});
