import { readFileSync } from 'node:fs';
import { CODE_TABLES } from '../../../src/hl7v2/mapping/code-tables.js';
import { convert } from '../../../src/hl7v2/mapping/convert.js';
import { TRIGGERS } from '../../../src/hl7v2/mapping/adt/events.js';
import { packagePath } from '../../../src/own-package.js';
import { edited, read, sample, settingsWith } from './samples.js';

const page = readFileSync(packagePath('docs/hl7v2-mapping.md'), 'utf8');

function namedInFirstColumn(heading, pattern) {
  const section = page.split(/^## /m).find((text) => text.startsWith(heading));
  return [
    ...new Set(
      section
        .match(/^\|[^|]+/gm)
        .join(' ')
        .match(pattern),
    ),
  ].sort();
}

test('the table lists exactly the fields that can change a Bundle', () => {
  const add = ['PD1|', 'PV2|', 'ARV|1', 'NK1|1|A', 'DG1|1||A', 'IN1|1|1||B', 'OBX|1|TX|||a', 'ROL|||AT|1'];
  const messages = [
    edited(sample('a28-new'), { add }),
    edited(sample('a01-admit'), { add, 'MSH-9': 'ADT', 'EVN-1': 'A03' }),
    sample('a40-merge'),
    sample('a24-link').replace('PID|2', 'PID|1'),
  ];
  const changing = new Set();
  for (const settings of [settingsWith(), settingsWith({ conventions: 'hl7' })]) {
    const bundleOf = (text) => JSON.stringify(convert(read(text).message, settings).bundle);
    for (const text of messages) {
      const before = bundleOf(text);
      for (const name of new Set(text.match(/^\w{3}/gm))) {
        for (let number = name === 'MSH' ? 3 : 1; number <= 55; number++) {
          const field = `${name}-${number}`;
          const changes = (value) => bundleOf(edited(text, { [field]: value })) !== before;
          if (!changing.has(field) && ['""', 'D', 'DE', 'M', 'N', '2', '20270102030405'].some(changes))
            changing.add(field);
        }
      }
    }
  }
  expect(namedInFirstColumn('Fields', /\b[A-Z][A-Z\d]{2}-\d+/g)).toEqual([...changing].sort());
}, 300_000);

test('the page lists every event and every code table', () => {
  expect(namedInFirstColumn('Events', /A\d\d/g)).toEqual(TRIGGERS);
  expect(namedInFirstColumn('Code tables', /(?<=`)\w+(?=`)/g)).toEqual(Object.keys(CODE_TABLES).sort());
});
