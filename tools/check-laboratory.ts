// Gives every HL7 v2 file in a folder to a listener with a labChannel and otherEvents: route, on the bundled core channel.
// It fails on a refusal that names no field, and on a patient or a numeric result that differs from FOLDER/expected.json.
//   npx tsx tools/check-laboratory.ts FOLDER [--package hl7.fhir.pt.core.tgz] [--at-least ACCEPTED]
import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { loadChannels, loadConfig } from '../src/config/load-config.js';
import { isError } from '../src/fhir/issue.js';
import { objectAt, objectsAt, stringAt, type JsonObject } from '../src/fhir/json-value.js';
import { previewV2 } from '../src/hl7v2/assess-v2.js';
import { DEFAULT_LISTENER, type ListenerSettings } from '../src/hl7v2/listener.js';
import { assess } from '../src/messaging/assessment/assess.js';
import type { Digits } from '../src/fhir/document.js';

interface Expected {
  file: string;
  patientNumbers: string[];
  reports: number;
  numeric: { code: string; value: string; unit: string }[];
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { package: { type: 'string' }, 'at-least': { type: 'string', default: '0' } },
});
const [folder = '.'] = positionals;
const config = loadConfig(undefined, {});
const core = config.channels.filter(({ name }) => name === 'core');
for (const channel of core) {
  if (values.package !== undefined) channel.packages.push({ path: resolve(values.package), name: values.package });
  channel.routes = channel.routes.slice(0, 1).map((route) => ({ ...route, event: ['*'] }));
}
const channels = await loadChannels({ ...config, channels: core });
const listener: ListenerSettings = {
  ...DEFAULT_LISTENER,
  conventions: 'hl7',
  otherEvents: 'route',
  otherChannel: 'core',
};
const expectations = JSON.parse(readFileSync(join(folder, 'expected.json'), 'utf8')) as Expected[];
const counts = { accepted: 0, 'passed through': 0, refused: 0, 'numeric results equal': 0, failures: 0 };

function fail(file: string, text: string): void {
  console.log(`FAILED ${file}: ${text}`);
  counts.failures++;
}

/** Leading zeros and a plus sign are not digits of the value. */
const plain = (number: string): string =>
  number
    .replace(/^\+/, '')
    .replace(/^(-?)0*(?=\d)/, '$1')
    .replace(/^(-?)\./, '$10.');

function compare({ file, patientNumbers, reports, numeric }: Expected, resources: JsonObject[], digits: Digits): void {
  const all = (type: string): JsonObject[] => resources.filter(({ resourceType }) => resourceType === type);
  const numbers = objectsAt(all('Patient')[0], 'identifier').map(({ value }) => value);
  if (!patientNumbers.every((number) => numbers.includes(number))) fail(file, 'the patient lacks a number');
  if (all('DiagnosticReport').length !== reports) fail(file, `there are not ${reports} reports`);
  const found = all('Observation').flatMap((observation) => {
    const quantity = objectAt(observation, 'valueQuantity');
    if (quantity === undefined) return [];
    const code = stringAt(objectsAt(objectAt(observation, 'code'), 'coding')[0], 'code');
    return { code, value: digits.of(quantity, 'value', NaN), unit: quantity.unit ?? '' };
  });
  for (const { code, value, unit } of numeric) {
    // The expected code is OBX-3.1 alone, which a sender may leave empty.
    const at = found.findIndex(
      (own) => (code === '' || own.code === code) && own.value === plain(value) && own.unit === unit,
    );
    if (at === -1) fail(file, `${code} is not ${value} ${unit}`);
    else counts['numeric results equal'] += found.splice(at, 1).length;
  }
}

for (const file of readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort()) {
  if (!file.endsWith('.hl7')) continue;
  const { valid, issues, bundle, digits } = await previewV2(
    assess,
    channels,
    listener,
    readFileSync(join(folder, file)),
  );
  const errors = issues.filter(isError);
  const expected = expectations.find((own) => own.file === file);
  if (valid && digits !== undefined) {
    const resources = objectsAt(bundle, 'entry').map((entry) => objectAt(entry, 'resource') ?? {});
    counts[resources.some(({ resourceType }) => resourceType === 'Binary') ? 'passed through' : 'accepted']++;
    if (expected !== undefined) compare(expected, resources, digits);
    continue;
  }
  counts.refused++;
  console.log(
    `refused ${file}: ${errors
      .slice(0, 3)
      .map(({ message }) => message)
      .join('; ')}`,
  );
  if (bundle !== undefined) fail(file, 'the channel refuses the FHIR');
  else if (errors.some(({ element }) => element === undefined)) fail(file, 'the refusal names no field');
}
console.log(
  Object.entries(counts)
    .map(([name, count]) => `${count} ${name}`)
    .join(', '),
);
if (counts.failures > 0 || counts.accepted + counts['passed through'] < Number(values['at-least']))
  process.exitCode = 1;
