import iconv from 'iconv-lite';
import { describe as inWords, nameOf } from '../../../src/hl7v2/syntax/problem.js';
import { familyName, latin1, read, v2 } from './messages.js';

const places = (problems) => problems.map(({ at }) => at && nameOf(at));

function expectRead(reading, name, warnings = []) {
  expect(reading.problems).toEqual([]);
  expect(familyName(reading)).toBe(name);
  expect(places(reading.warnings)).toEqual(warnings);
}

describe('segments and values', () => {
  test('MSH-1 is the field separator, and segments are counted among their name', () => {
    const { message } = read(v2({ more: ['NK1|1', 'NK1|2|X'] }));
    expect([1, 2, 3, 10].map((field) => message.header.raw(field))).toEqual(['|', '^~\\&', 'SONHO', 'M1']);
    expect(message.all('NK1')[1].field(2).at).toEqual({ segment: 'NK1', sequence: 2, field: 2, repetition: 1 });
    expect(message.first('NK1').fieldCount).toBe(1);
  });

  test('repetitions are split before components, and components before subcomponents', () => {
    const pid = read(v2({ name: 'A&B^C~~D^E' })).message.first('PID');
    const parts = (value) => [value.text(), value.text(1, 2), value.text(2), value.componentCount];
    expect(pid.repetitions(5).map(parts)).toEqual([
      ['A', 'B', 'C', 2],
      [undefined, undefined, undefined, 0],
      ['D', undefined, 'E', 2],
    ]);
    expect(pid.field(5).text(2)).toBe('C');
    expect(pid.repetitions(40)).toEqual([]);
  });

  test.each([
    [' A ', 'A', false, false, false],
    ['', undefined, true, false, false],
    ['^ &^', undefined, true, false, false],
    ['""', undefined, false, true, true],
    ['""^^', undefined, false, true, true],
    ['""^ANA', undefined, false, false, true],
  ])('a value, nothing and a null stay apart in %j', (name, ...expected) => {
    const value = read(v2({ name })).message.first('PID').field(5);
    expect([value.text(), value.isEmpty, value.isNull, value.isNullAt(1)]).toEqual(expected);
  });

  test.each(['\r', '\n', '\r\n', '\r\n\r\n  '])('segments may end in %j', (end) =>
    expectRead(read(v2().replaceAll('\r', end)), 'SILVA'),
  );

  test('frame bytes, blanks and a Ctrl-Z around the message are ignored', () =>
    expectRead(read(`\n \v${v2()}\x1c\r\x1a`), 'SILVA'));

  test('any punctuation can be the delimiters', () => {
    const text = v2({ name: 'A\\F\\B^C' }).replace(/[|^~\\&]/g, (old) => '#$*!@'['|^~\\&'.indexOf(old)]);
    expectRead(read(text), 'A#B');
  });

  test('a fifth character in MSH-2 splits and shifts nothing', () =>
    expectRead(read(v2({ msh: { 2: '^~\\&#', 12: '2.7' }, name: 'A#B\\P\\' })), 'A#B#'));

  test.each([
    ['^~\\\\&', 'A\\\\T\\\\B&C', 'A&B'],
    ['^~\\\\&', '\\XC7\\\\XC3\\O&C', 'ÇÃO'],
    ['^~&', 'A&C', 'A'],
  ])('MSH-2 of %s is read as it was meant, with a warning', (characters, name, expected) =>
    expectRead(read(v2({ msh: { 2: characters }, name })), expected, ['MSH-2']),
  );

  test.each(['2.3', '2.3.1', '2.5.1^PRT', '2.8.2'])('version %s passes', (version) =>
    expectRead(read(v2({ msh: { 12: version } })), 'SILVA'),
  );

  test.each(['2.1', '2.2', '2.9', ''])('version %j passes with a warning', (version) =>
    expectRead(read(v2({ msh: { 12: version } })), 'SILVA', ['MSH-12']),
  );

  test('a header in the middle of a line is data, with a warning', () =>
    expectRead(read(v2({ more: ['NTE|1|xMSH|^~\\&|A'] })), 'SILVA', ['NTE-2']));
});

describe('escapes', () => {
  test.each([
    ['delimiters are unescaped after splitting', 'A\\F\\\\S\\\\T\\\\R\\\\E\\B', 'A|^&~\\B'],
    ['an escape is undone only once', '\\E\\F\\E\\', '\\F\\'],
    ['highlighting goes and a line break stays', '\\H\\A\\N\\\\.br\\B', 'A\nB'],
    ['a hex escape may be Latin-1', 'S\\XE1\\', 'Sá'],
    ['neighbouring Latin-1 escapes are two letters', 'CONCEI\\XC7\\\\XC3\\O', 'CONCEIÇÃO'],
    ['a hex escape may have several bytes of UTF-8', '\\XC387C383\\O', 'ÇÃO'],
    ['neighbouring escapes may be one letter of UTF-8', 'S\\XC3\\\\XA1\\', 'Sá'],
    ['a pair that is UTF-8 only by chance is Latin-1', 'JOS\\XC9\\\\XBB\\', 'JOSÉ»'],
    ['one Latin-1 escape decides for the others', 'IRM\\XC3\\\\XA0\\S^\\XE1\\', 'IRMÃ\xa0S'],
    ['an odd number of digits stays as text', 'A\\XE\\B', 'A\\XE\\B'],
    ['a lone backslash stays, and swallows nothing', 'A\\B \\T\\ C\\^D', 'A\\B & C\\'],
  ])('%s', (_, name, expected) => expectRead(read(v2({ name })), expected));

  test('hex escapes follow MSH-18, with a warning if they look like UTF-8', () => {
    expectRead(read(v2({ msh: { 18: '8859/2' }, name: '\\XA3\\' })), 'Ł');
    expectRead(read(v2({ msh: { 18: '8859/1' }, name: '\\XC3\\\\XBA\\' })), 'Ãº', ['MSH-18']);
  });

  test("HTTP's charset does not decide what hex escapes mean", () =>
    expectRead(read(v2({ name: 'S\\XE1\\' }), { declared: 'utf-8' }), 'Sá'));

  test('a local escape stays, with a warning', () => expectRead(read(v2({ name: 'A\\Z1\\' })), 'A\\Z1\\', ['PID-5']));
});

describe('character sets', () => {
  const named = (charset, name = 'SÁ') => v2({ msh: { 18: charset }, name });

  test.each([
    ['', 'utf-8', 'SÁ'],
    ['', 'windows-1252', 'D’ÁVILA'],
    ['', 'windows-1252', 'JOSÉ»'],
    ['8859/1', 'iso-8859-1', 'SÁ'],
    ['ISO-8859-15', 'iso-8859-15', 'ŠÁ'],
    ['8859/2~ASCII', 'iso-8859-2', 'Łoś'],
    ['UNICODE UTF-8', 'utf-8', 'SÁ'],
    ['utf8', 'utf-8', 'SÁ'],
    ['BIG-5', 'big5', '許功蓋'],
  ])('MSH-18 of %j with bytes in %s is read', (spelling, charset, name) => {
    const reading = read(iconv.encode(named(spelling, name), charset));
    expectRead(reading, name);
    expect(reading.charset).toBe(charset);
  });

  test.each(['utf-8', 'utf-16le', 'utf-16be'])('a byte order mark of %s is followed', (charset) =>
    expectRead(read(iconv.encode(named(''), charset, { addBOM: true })), 'SÁ'),
  );

  test("the listener's fallback reads bytes that are not UTF-8", () =>
    expectRead(read(iconv.encode(named('', 'Łoś'), 'latin2'), { fallback: 'iso-8859-2' }), 'Łoś'));

  test("HTTP's charset overrides MSH-18", () =>
    expectRead(read(latin1(named('UNICODE UTF-8')), { declared: 'ISO-8859-1' }), 'SÁ'));

  test.each(['8859/1', 'ASCII', 'UNICODE UTF-16', 'hex'])('UTF-8 under %s is read, with a warning', (charset) =>
    expectRead(read(named(charset)), 'SÁ', ['MSH-18']),
  );
});

describe('refusals', () => {
  test.each([
    ['Latin-1 under UTF-8', latin1(v2({ msh: { 18: 'UTF-8' }, name: 'SÁ' })), /^PID-5: .*not text in utf-8/],
    ['a byte that the set does not define', latin1(v2({ name: 'S\x81' })), /^PID-5: .*windows-1252/],
    ['a replacement character', v2({ name: 'S\uFFFD' }), /^PID-5: .*letter was lost/],
    ['half a surrogate pair', Buffer.from(`\uFEFF${v2({ name: '\ud800' })}`, 'utf16le'), /^PID-5: /],
    ['an escaped replacement character', v2({ name: '\\XEFBFBD\\' }), /^PID-5: .*hex escape/],
    ['a Latin-1 escape under UTF-8', v2({ msh: { 18: 'UTF-8' }, name: '\\XE1\\' }), /^PID-5: .*hex escape/],
    ['an escaped NUL', v2({ name: 'A\\X00\\' }), /^PID-5: .*hex escape/],
    ['a control character', v2({ name: 'A\x1b$B' }), /^PID-5: .*control/],
    ['a switch of character set', v2({ name: '\\M2442\\AB' }), /^PID-5: .*switches/],
    ['accents in an unknown set', latin1(v2({ msh: { 18: 'OWN' }, name: 'SÁ' })), /^MSH-18: .*not known/],
    ['a CR inside a field', v2({ name: 'SIL\rVA' }), /^PID-5: .*not a segment/],
    ['a CR before three last letters', v2({ more: ['NK1|1|SILVA^\rANA'] }), /^NK1-2: .*not a segment/],
    ['a second message', v2() + v2(), /^MSH\[2\]: .*second message/],
    ['a batch', `BHS|^~\\&\r${v2()}`, /^BHS: .*batch/],
    ['a batch trailer', `${v2()}BTS|1`, /^BTS: .*batch/],
    ['version 3', v2({ msh: { 12: '3.0' } }), /^MSH-12: .*send one of/],
  ])('%s is refused by its place, and the header can still be read', (_, input, expected) => {
    const { problems, message } = read(input);
    expect(problems.map(inWords)).toEqual([expect.stringMatching(expected)]);
    expect(message.header.raw(10)).toBe('M1');
    expect(message.first('PID').field(5).text() ?? '').not.toContain('\uFFFD');
  });

  test.each([
    ['', /empty/],
    ['{"resourceType":"Bundle"}', /JSON/],
    ['<ADT_A01/>', /XML/],
    ['PID|1', /must begin with an MSH/],
    ['MSH|^^\\&|A', /^MSH-2: /],
  ])('%j is no message', (input, expected) => {
    const { problems, message } = read(input);
    expect(problems.map(inWords)).toEqual([expect.stringMatching(expected)]);
    expect(message).toBeUndefined();
  });

  test('bytes that cannot be decoded are kept as Latin-1, with no charset', () => {
    const text = v2({ msh: { 18: 'UTF-8' }, name: 'SÁ' });
    const reading = read(latin1(text));
    expect([reading.text, reading.charset]).toEqual([text, undefined]);
  });
});
