import { describe as inWords } from '../../../src/hl7v2/syntax/problem.js';
import { looksLikeV2, splitFile, withControlId } from '../../../src/hl7v2/syntax/split-file.js';
import { familyName, latin1, read, v2 } from './messages.js';

const [one, two] = [v2({ name: 'SÁ' }), v2({ name: 'LUÍS' })];
const problemsOf = (text) => splitFile(Buffer.from(text)).problems.map(inWords);

test.each([
  ['one after another', Buffer.from(`${one}\n${two}`.replaceAll('\r', '\r\n'))],
  ['in frames', Buffer.from(`\v${one}\x1c\r\v${two.trim()}\x1c\r`)],
  ['in batches', Buffer.from(`FHS|^~\\&\rBHS|^~\\&\r${one}BTS|1\rBHS|^~\\&\rBTS|0\r${two}BTS\rFTS|3\r\x1a`)],
  ['in different character sets', Buffer.concat([latin1(one), Buffer.from(two)])],
  ['each with a byte order mark', Buffer.from(`\uFEFF${one}\uFEFF${two}`)],
  ['in UTF-16', Buffer.from(`\uFEFF${one}${two}`, 'utf16le')],
])('messages %s come out readable, and safe to frame', (_, file) => {
  const { messages, problems } = splitFile(file);
  expect(looksLikeV2(file)).toBe(true);
  expect([...problems, ...messages.flatMap((bytes) => read(bytes).problems)]).toEqual([]);
  expect(messages.map((bytes) => familyName(read(bytes)))).toEqual(['SÁ', 'LUÍS']);
  expect([...Buffer.concat(messages)].filter((byte) => [0, 0x0b, 0x1c].includes(byte))).toEqual([]);
});

test('a file with one message gives its bytes', () => {
  const file = Buffer.from(`\uFEFF\n${one}\n\n`);
  expect(splitFile(file)).toEqual({ messages: [file], problems: [] });
});

test('a message begins only at the start of a line', () =>
  expect(splitFile(Buffer.from(v2({ more: ['NTE|MSH|^~\\&|A'] }))).messages).toHaveLength(1));

test('a wrong count of messages or batches is a problem', () =>
  expect(problemsOf(`BHS|^~\\&\r${one}BTS|2\rFTS|4`)).toEqual([
    expect.stringMatching(/^BTS-1: counts 2 .* has 1/),
    expect.stringMatching(/^FTS-1: counts 4 .* has 1/),
  ]));

test('lines outside any message are a problem, as is a file with no message', () => {
  expect(problemsOf(`PID|1\r${one}`)).toEqual([expect.stringContaining('outside any message')]);
  expect(problemsOf('')).toEqual([expect.stringContaining('no HL7 v2 message')]);
});

test.each(['', '{"note":"MSH|^~"}', 'MSHA'])('%j does not look like v2', (text) =>
  expect(looksLikeV2(Buffer.from(text))).toBe(false),
);

test.each(['latin1', 'utf8', 'utf16le'])('a new control id changes no other byte of %s', (encoding) => {
  const file = (id) =>
    Buffer.from((encoding === 'latin1' ? '' : '\uFEFF') + v2({ msh: { 4: 'SÃO', 10: id } }), encoding);
  expect(withControlId(file('M1'), 'N|2')).toEqual(file('N\\F\\2'));
});

test('a header that ends early gets the fields up to its control id', () =>
  expect(withControlId(Buffer.from('MSH|^~\\&|A\rPID|1'), 'N').toString()).toBe('MSH|^~\\&|A|||||||N\rPID|1'));

test('padding after a short header stays at the end of its line', () =>
  expect(withControlId(Buffer.from('MSH|^~\\&\0'), 'N').toString()).toBe('MSH|^~\\&||||||||N\0'));

test('a batch that ends without its trailer may have been cut short', () => {
  const problemsOf = (end) => splitFile(Buffer.from(`BHS|^~\\&\rMSH|^~\\&|A\rPID|1||12${end}`)).problems;
  expect([problemsOf(''), problemsOf('\rBTS|1')]).toEqual([
    [{ code: 100, text: expect.stringContaining('complete') }],
    [],
  ]);
});
