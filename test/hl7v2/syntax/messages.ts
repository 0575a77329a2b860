import { readMessage } from '../../../src/hl7v2/syntax/read-message.js';

const HEADER = {
  2: '^~\\&',
  3: 'SONHO',
  4: 'HOSPITAL',
  5: 'GATEWAY',
  6: 'REGION',
  7: '20260301101500',
  9: 'ADT^A28^ADT_A05',
  10: 'M1',
  11: 'P',
  12: '2.5',
};

/** A message as text. `msh` replaces fields of the header, by their numbers. */
export function v2({ msh = {}, name = 'SILVA^ANA', more = [] } = {}) {
  const fields = { ...HEADER, ...msh };
  const last = Math.max(...Object.keys(fields).map(Number));
  const header = ['MSH', ...Array.from({ length: last - 1 }, (_, index) => fields[index + 2] ?? '')].join('|');
  return [header, `PID|1||123^^^SONHO^NS||${name}||19800102|F`, ...more, ''].join('\r');
}

export const latin1 = (text) => Buffer.from(text, 'latin1');

/** Text is sent as UTF-8. */
export const read = (input, charsets = {}) =>
  readMessage(Buffer.from(input), { fallback: 'windows-1252', ...charsets });

export const familyName = (reading) => reading.message.first('PID').field(5).text();
