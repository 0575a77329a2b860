import { converted, SAMPLES } from './samples.js';

const idWith = (numbers, changes = {}, settings = {}) =>
  converted('a28-new', { 'PID-3': numbers, ...changes }, settings).patient.id;
const identifierSystems = { SONHO: 'https://hospital.test/sonho' };

test('one person has one id in every message, on both channels', () => {
  const ids = SAMPLES.filter((name) => name !== 'a28-unidentified').map((name) => converted(name).patient.id);
  // Consumers store the id, so it must also stay the same from release to release.
  expect([...new Set(ids)]).toEqual(['f9b4dc6a-d406-8201-8a40-55dbc383f422']);
});

test('the order of PID-3, a national number that comes later and a new system leave the id as it is', () => {
  const id = idWith('1^^^SONHO^NS');
  expect(idWith('9^^^RNU^SNS~1^^^SONHO^NS')).toBe(id);
  expect(idWith('1^^^SONHO^NS', {}, { identifierSystems })).toBe(id);
  expect(idWith('1^^^A^MR~2^^^B^MR')).toBe(idWith('2^^^B^MR~1^^^A^MR'));
  expect(idWith('9^^^RNU^SNS~5^^^AT^NIF')).toBe(idWith('5^^^AT^NIF'));
});

test('a record has its own id when it comes as MRG, also abridged, or as a second PID', () => {
  const others = [converted('a40-merge'), converted('a40-merge', { 'MRG-1': '500102^^^SONHO' }), converted('a24-link')];
  for (const { all } of others) expect(all('Patient')[1].id).toBe(idWith('500102^^^SONHO^NS'));
});

test('one number is two people when its type, its authority or the site of a local authority differs', () => {
  const elsewhere = { 'MSH-4': 'OTHER' };
  const ids = [
    idWith('1^^^SONHO^NS'),
    idWith('1^^^SONHO^MR'),
    idWith('1^^^LAB^NS'),
    idWith('1^^^SONHO^NS', elsewhere),
    idWith('1'),
    idWith('1', { 'MSH-3': 'LAB' }),
  ];
  expect(new Set(ids).size).toBe(6);
  for (const global of ['1^^^&1.2.3.4&ISO', '1^^^RNU^SNS']) expect(idWith(global, elsewhere)).toBe(idWith(global));
});

test('the sequence number and the file number never share a system', () => {
  const systemsWith = (listed) =>
    converted('a28-new', {}, { identifierSystems: listed }).patient.identifier.map(({ system }) => system);
  const none = undefined;
  expect(systemsWith(identifierSystems)).toEqual([
    identifierSystems.SONHO,
    none,
    none,
    `${identifierSystems.SONHO}/MR`,
  ]);
  expect(systemsWith({ SONHO: 'urn:oid:1.2.3' })).toEqual(['urn:oid:1.2.3', none, none, none]);
  expect(systemsWith({ 'SONHO/MR': 'urn:oid:1.2.4' })).toEqual([none, none, none, 'urn:oid:1.2.4']);
});
