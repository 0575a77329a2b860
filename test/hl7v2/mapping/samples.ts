// Builders that show only what a test changes in one of the example messages.
import { readdirSync, readFileSync } from 'node:fs';
import { loadChannels, loadConfig } from '../../../src/config/load-config.js';
import { convert } from '../../../src/hl7v2/mapping/convert.js';
import { mappingSchema } from '../../../src/hl7v2/mapping/settings.js';
import { describe } from '../../../src/hl7v2/syntax/problem.js';
import { readMessage } from '../../../src/hl7v2/syntax/read-message.js';
import { preview } from '../../../src/messaging/assessment/preview.js';
import { packagePath } from '../../../src/own-package.js';

export const SAMPLES = readdirSync(packagePath('examples/hl7v2'))
  .filter((file) => file.endsWith('.hl7'))
  .map((file) => file.replace('.hl7', ''));

export const read = (bytes) => readMessage(Buffer.from(bytes), { fallback: 'windows-1252' });
export const settingsWith = (settings = {}) => mappingSchema.parse({ timeZone: 'Europe/Lisbon', ...settings });
export const sample = (name) => read(readFileSync(packagePath(`examples/hl7v2/${name}.hl7`))).text;

/** `{ 'PID-7': '1984', EVN: null, add: ['ZPI|1'] }` sets a field, removes a segment and adds one. */
export function edited(text, { add = [], ...changes } = {}) {
  let lines = [...text.split(/[\r\n]+/).filter(Boolean), ...add].map((line) => line.split('|'));
  for (const [place, value] of Object.entries(changes)) {
    const [name, number] = place.split('-');
    if (value === null) lines = lines.filter(([own]) => own !== name);
    else lines.find(([own]) => own === name)[name === 'MSH' ? number - 1 : number] = value;
  }
  return lines.map((fields) => fields.join('|')).join('\r');
}

export function converted(name, changes = {}, settings = {}) {
  const conversion = convert(read(edited(sample(name), changes)).message, settingsWith(settings));
  const resources = JSON.parse(JSON.stringify(conversion.bundle?.entry ?? [])).map(({ resource }) => resource);
  const all = (type) => resources.filter(({ resourceType }) => resourceType === type);
  const said = (conversion.warnings ?? conversion.problems).map(describe).join('\n');
  return { ...conversion, all, said, header: resources[0], patient: all('Patient')[0], encounter: all('Encounter')[0] };
}

/** Gives a function that lists the errors of a conversion on its bundled channel. */
export async function bundledChannels() {
  const channels = await loadChannels(loadConfig(undefined, {}));
  return ({ target, bundle }) => {
    const channel = channels.find(({ name }) => name === (target === 'patient' ? 'patient-admin' : 'visit'));
    const { valid, issues } = preview(channel, Buffer.from(JSON.stringify(bundle)), { format: 'json' });
    return valid ? [] : issues.filter(({ severity }) => severity !== 'warning' && severity !== 'information');
  };
}
