import { acknowledge, expectsAnswer, readAcknowledgement } from '../../../src/hl7v2/syntax/acknowledge.js';
import { latin1, read, v2 } from './messages.js';

const BAD_DATE = { code: 102, at: { segment: 'PID', sequence: 1, field: 7, repetition: 1 }, text: 'is no date' };
const OPTIONS = { now: new Date('2026-03-01T10:15:30Z'), controlId: 'A1' };

const answer = ({ msh = {}, input = v2({ msh }), errors = [], warnings = [], ...options } = {}) =>
  acknowledge(read(input), { errors, warnings }, { ...OPTIONS, ...options });
const lines = (given) => answer(given).bytes.toString().split('\r');

test('an answer swaps the parties as they were written, echoes trigger and version, and ends in CR', () =>
  expect(answer({ msh: { 3: 'A^1.2^ISO', 4: 'S\\XE3\\O', 11: 'T' }, warnings: [BAD_DATE] }).bytes.toString()).toBe(
    'MSH|^~\\&|GATEWAY|REGION|A^1.2^ISO|S\\XE3\\O|20260301101530+0000||ACK^A28^ACK|A1|T|2.5\rMSA|AA|M1\r',
  ));

test.each([
  ['2.3', 'ACK^A28', true, 'ERR|PID^1^7^102&PID-7: is no date&HL70357'],
  ['2.4', 'ACK^A28^ACK', true, 'ERR|PID^1^7^102&PID-7: is no date&HL70357'],
  ['2.5.1', 'ACK^A28^ACK', true, 'ERR||PID^1^7^1|102^Data type error^HL70357|E||||PID-7: is no date'],
  ['2.7', 'ACK^A28^ACK', false, 'ERR||PID^1^7^1|102^Data type error^HL70357|E||||PID-7: is no date'],
])('an error is written as version %s has it, and can be read back', (version, type, hasText, err) => {
  const given = { msh: { 12: version }, errors: [BAD_DATE] };
  const msa = hasText ? 'MSA|AE|M1|PID-7: is no date|||102^Data type error^HL70357' : 'MSA|AE|M1';
  expect(lines(given)).toEqual([expect.stringContaining(`|${type}|A1|P|${version}`), msa, err, '']);
  expect(readAcknowledgement(answer(given).bytes)).toEqual({
    code: 'AE',
    controlId: 'M1',
    errors: [{ code: 102, text: 'PID-7: is no date' }],
  });
});

test.each([
  [[], 'AA', 'CA'],
  [[102], 'AE', 'CE'],
  [[205], 'AE', 'CE'],
  [[102, 200], 'AR', 'CR'],
  [[203], 'AR', 'CR'],
  [[207], 'AR', 'CE'],
  [[207, 102], 'AE', 'CE'],
])('errors %j give %s or %s, by the mode or the override', (codes, original, enhanced) => {
  const errors = codes.map((code) => ({ code, text: 'wrong' }));
  const codeOf = (msh, acceptCode) => answer({ msh, errors, acceptCode }).code;
  expect([codeOf({}), codeOf({ 15: 'AL' }, 'AA')]).toEqual([original, original]);
  expect([codeOf({ 15: 'AL' }), codeOf({}, 'CA')]).toEqual([enhanced, enhanced]);
});

test.each([
  ['AL', 'AL', 'always', 'CA', 'CE'],
  ['NE', 'NE', 'never', undefined, undefined],
  ['NE', 'AL', 'always', 'AA', 'AE'],
  ['ER', '', 'on-error', undefined, 'CE'],
  ['SU', 'NE', 'on-success', 'CA', undefined],
  ['ER', 'AL', 'always', 'AA', 'CE'],
  ['', 'NE', 'always', 'AA', 'AE'],
])('MSH-15 of %j and MSH-16 of %j are answered %s', (accept, application, ...expected) => {
  const msh = { 15: accept, 16: application };
  const sent = [[], [BAD_DATE]].map((errors) => answer({ msh, errors })).map(({ code, bytes }) => bytes && code);
  expect([expectsAnswer(read(v2({ msh })).message), ...sent]).toEqual(expected);
});

test('a message that cannot be parsed is answered from its header, and so is one that has none', () => {
  for (const [input, controlId] of [
    [v2({ name: 'SIL\rVA' }), 'M1'],
    ['hello', ''],
  ]) {
    const { bytes } = answer({ input, errors: read(input).problems });
    expect(readAcknowledgement(bytes)).toMatchObject({ code: 'AE', controlId, errors: [{ code: 100 }] });
  }
});

test('delimiters, line ends and frame bytes in a text cannot break the answer', () => {
  const { bytes } = answer({ errors: [{ code: 102, text: 'a|b^c~d\\e&f\r\ng\x1c\vh' }] });
  expect(readAcknowledgement(bytes).errors).toEqual([{ code: 102, text: 'a|b^c~d\\e&f\r\ng  h' }]);
});

test("the answer has the sender's delimiters and character set", () => {
  const own = (text) => text.replaceAll('|', '#');
  const input = latin1(own(v2({ msh: { 18: '8859/1' } })));
  const { bytes, charset } = answer({ input, errors: [{ code: 102, text: 'SÁ' }] });
  expect(charset).toBe('iso-8859-1');
  expect(bytes.toString('latin1')).toContain(own('|2.5||||||8859/1\rMSA|AE|M1|SÁ|'));
});

test('a sender that writes accents as hex escapes gets them back that way', () =>
  expect(lines({ input: v2({ name: 'S\\XE1\\' }), errors: [{ code: 102, text: 'Sá' }] })[1]).toContain('|S\\XE1\\|'));

test('a refusal carries warnings after its errors', () =>
  expect(lines({ errors: [BAD_DATE], warnings: [BAD_DATE] }).map((line) => line.split('|')[4])).toEqual([
    'SONHO',
    '',
    'E',
    'W',
    undefined,
  ]));

test.each(['2.4', '2.5'])('many long errors fit one read of 4096 bytes in version %s', (version) => {
  const errors = [...Array(500).fill({ ...BAD_DATE, text: 'é|'.repeat(3000) }), { code: 201, text: 'no such event' }];
  const { bytes } = answer({ msh: { 3: 'A'.repeat(9000), 12: version }, errors });
  expect(bytes.length).toBeLessThan(4093);
  expect(readAcknowledgement(bytes).errors.slice(0, 2)).toMatchObject([{ code: 201 }, { code: 102 }]);
});

test('a message without MSA is no acknowledgement', () => expect(readAcknowledgement(latin1(v2()))).toBeUndefined());
