import { CODE_TABLES } from '../../../src/hl7v2/mapping/code-tables.js';
import { bundledChannels, converted, settingsWith } from './samples.js';

test.each([
  { timeZone: 'Europe/Coimbra' },
  { timeZone: '+01:00' },
  { timeZone: undefined },
  { identifierSystems: { SONHO: 'sonho' } },
  { identifierSystems: { SONHO: 'urn:oid:sonho' } },
  { codes: { gender: { 1: 'male' } } },
  { codes: { sex: { 1: 'man' } } },
])('the setting %j is refused', (settings) => expect(() => settingsWith(settings)).toThrow());

test('local codes extend and override the built-in ones', () => {
  const genderOf = (code) =>
    converted('a28-new', { 'PID-8': code }, { codes: { sex: { 2: 'female', M: 'other' } } }).patient.gender;
  expect(['2', 'M', 'F', 'constructor'].map(genderOf)).toEqual(['female', 'other', 'female', 'unknown']);
});

test('every target of every table passes both channels', async () => {
  const errorsOf = await bundledChannels();
  const changes = {
    add: ['NK1|1|A|Q', 'PD1|'],
    'PID-3': '1^^^A^Q',
    'PID-5': 'A^^^^^^Q',
    'PID-8': 'Q',
    'PID-11': 'A^^^^^^Q',
    'PID-13': '1^Q^Q',
    'PID-16': 'Q',
    'PV1-2': 'Q',
    'PD1-12': 'Q',
  };
  for (const [table, { targets }] of Object.entries(CODE_TABLES)) {
    for (const Q of targets) {
      for (const name of ['a04-emergency', 'a28-unidentified'])
        expect(errorsOf(converted(name, changes, { codes: { [table]: { Q } } }))).toEqual([]);
    }
  }
}, 60_000);
