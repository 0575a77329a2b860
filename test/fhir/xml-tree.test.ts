import { execFileSync } from 'node:child_process';

// V8 settles the parser's layout once for the process, so this needs a process of its own.
const SCRIPT = `
  import { SaxesParser } from 'saxes';
  import { parseXml } from './dist/fhir/xml-tree.js';
  const { close } = SaxesParser.prototype;
  SaxesParser.prototype.close = function () {
    console.log(%HasFastProperties(this));
    return close.call(this);
  };
  for (let message = 0; message < 12; message++) {
    parseXml('<Patient/>');
    for (let collection = 0; collection < 4; collection++) gc();
  }
`;

test('the parser keeps its fast layout when the first messages come far apart', () => {
  const flags = ['--allow-natives-syntax', '--expose-gc', '--input-type=module'];
  const printed = execFileSync(process.execPath, [...flags, '-e', SCRIPT], { encoding: 'utf8' });
  expect(printed.trim().split('\n')).toEqual(Array(12).fill('true'));
});
