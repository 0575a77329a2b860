import { readFileSync } from 'node:fs';
import { CODE_TABLES } from '../../../src/hl7v2/mapping/code-tables.js';
import { convert } from '../../../src/hl7v2/mapping/convert.js';
import { ADT_TRIGGERS } from '../../../src/hl7v2/mapping/adt/events.js';
import { packagePath } from '../../../src/own-package.js';
import { edited, read, sample, settingsWith } from './samples.js';

const page = readFileSync(packagePath('docs/hl7v2-mapping.md'), 'utf8');

const VALUES = ['""', 'D', 'DE', 'M', 'N', '2', 'I10', '20200102030405', '^20200102'];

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
    `${sample('a28-unidentified').replace('ADT^A28', 'ADT^A06').replace('PV1|1|N', 'PV1|1|I')}MRG|`,
    sample('a24-link').replace('PID|2', 'PID|1'),
  ];
  const listed = namedInFirstColumn('Fields', /\b[A-Z][A-Z\d]{2}-\d+/g);
  const changing = new Set();
  for (const settings of [settingsWith(), settingsWith({ conventions: 'hl7' })]) {
    const bundleOf = (text) => JSON.stringify(convert(read(text).message, settings).bundle);
    for (const text of messages) {
      const before = bundleOf(text);
      const change = (fields) =>
        VALUES.some(
          (value) => bundleOf(edited(text, Object.fromEntries(fields.map((own) => [own, value])))) !== before,
        );
      for (const name of new Set(text.match(/^\w{3}/gm))) {
        const fields = Array.from({ length: 55 }, (_, at) => `${name}-${at + 1}`).slice(name === 'MSH' ? 2 : 0);
        // Those that should change nothing are tried together first, which is much quicker.
        const isQuiet = !change(fields.filter((field) => !listed.includes(field)));
        for (const field of isQuiet ? fields.filter((own) => listed.includes(own)) : fields)
          if (!changing.has(field) && change([field])) changing.add(field);
      }
    }
  }
  expect(listed).toEqual([...changing].sort());
}, 300_000);

test('the page lists every event and every code table', () => {
  expect(namedInFirstColumn('Events', /A\d\d/g)).toEqual(ADT_TRIGGERS);
  expect(namedInFirstColumn('Code tables', /(?<=`)\w+(?=`)/g)).toEqual(Object.keys(CODE_TABLES).sort());
});
