import iconv from 'iconv-lite';
import { decodeText } from '../../src/fhir/decode-text.js';

const text = '{"name":"Conceição D’Ávila"}';

test.each([
  ['UTF-8 with a mark', iconv.encode(text, 'utf8', { addBOM: true }), undefined],
  ['UTF-16LE with a mark', iconv.encode(text, 'utf16le', { addBOM: true }), undefined],
  ['UTF-16BE with a mark, whatever is declared', iconv.encode(text, 'utf16be', { addBOM: true }), 'utf-8'],
  ['UTF-16LE without a mark', iconv.encode(text, 'utf16le'), 'UTF-16'],
  ['UTF-16BE without a mark', iconv.encode(text, 'utf16be'), undefined],
  ['UTF-32LE', iconv.encode(text, 'utf32le', { addBOM: true }), undefined],
  ['UTF-32BE without a mark', iconv.encode(text, 'utf32be'), undefined],
  ['windows-1252', iconv.encode(text, 'win1252'), 'Windows-1252'],
  ['windows-1252 declared as ISO-8859-1', iconv.encode(text, 'win1252'), 'ISO-8859-1'],
])('%s is read intact', (_, bytes, charset) => {
  expect(decodeText(bytes, charset)).toEqual({ text });
});

test('an XML declaration names the encoding when nothing else does', () => {
  const xml = `<?xml version="1.0" encoding='ISO-8859-1'?><a b="ção"/>`;
  expect(decodeText(iconv.encode(xml, 'latin1'))).toEqual({ text: xml });
});

test.each([
  [
    'undeclared bytes that are not UTF-8',
    iconv.encode(`\n${text}`, 'win1252'),
    undefined,
    /not UTF-8.*line 2.*charset=windows-1252/,
  ],
  ['UTF-8 declared as ISO-8859-1', Buffer.from(text), 'iso-8859-1', /would garble it/],
  ['an unknown encoding', Buffer.from(text), 'klingon', /is not known/],
  ['a name that is no character set', Buffer.from(text), 'Base-64', /is not known/],
  ['UTF-8 declared as UTF-16', Buffer.from(text), 'utf-16', /is not utf-16/],
])('%s are refused with the cure', (_, bytes, charset, problem) => {
  expect(decodeText(bytes, charset).problem).toMatch(problem);
});
