import { digestOfDelivered } from '../../tools/drill/digest.js';
import { answerOf } from '../../tools/drill/mllp-wire.js';

const acknowledgement = (...segments: string[]) => ['MSH|^~\\&|||||||ACK|1|P|2.5', ...segments, ''].join('\r');

test("the drill's v2 sender sends again only on a passing fault, and takes no other message's answer for its own", () => {
  expect(answerOf('a', acknowledgement('MSA|AA|a'))).toEqual({ response: 'AA' });
  expect(answerOf('a', acknowledgement('MSA|AR|a', 'ERR|||207^Application internal error'))).toBe('again');
  expect(answerOf('a', acknowledgement('MSA|AE|a', 'ERR||PID^1^3|101^Required field missing'))).toEqual({
    refusal: 'AE',
  });
  expect(answerOf('a', acknowledgement('MSA|AA|b'))).toHaveProperty('refusal');
});

test("a Patient from v2 is compared without its id and the gateway's marks, and one from FHIR by all of it", () => {
  const digest = (value: string, more = {}) =>
    digestOfDelivered(JSON.stringify({ identifier: [{ value }], name: [{ family: 'Conceição' }], ...more }));
  expect(digest('V1', { id: '1', meta: { source: 'v2', tag: [{}] } })).toBe(digest('V1'));
  for (const changed of [{ name: [{ family: 'Conceicao' }] }, { active: true }, { meta: { security: [{}] } }])
    expect(digest('V1', changed)).not.toBe(digest('V1'));
  expect(digest('P1', { id: '1' })).not.toBe(digest('P1'));
});
