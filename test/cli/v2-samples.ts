import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parse } from 'yaml';
import { packagePath } from '../../src/own-package.js';
import { temporaryFolder } from '../support/cleanup.js';

/** An example, with one character for each byte. */
export const example = (name: string) => readFileSync(packagePath(`examples/hl7v2/${name}.hl7`), 'latin1');

export function newPatient({ id = 'M1', birthDate = '19840317', family = 'SEIÇA', answers = '' } = {}) {
  return [
    `MSH|^~\\&|SONHO|HVALE|GATEWAY|HVALE|20260302093000||ADT^A28|${id}|P|2.5|||${answers}`,
    `PID|1||500101^^^SONHO^NS||${family}^ANA^^^^^L||${birthDate}|F`,
    '',
  ].join('\r');
}

export const batchOf = (messages: string[], count = messages.length) => `BHS|^~\\&\r${messages.join('')}BTS|${count}\r`;

export function folderWith(files: Record<string, string>) {
  const folder = temporaryFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content, 'latin1');
  }
  return folder;
}

/** The bundled channels that take ADT, behind these listeners. */
export function withListeners(...listeners: object[]) {
  const { channels } = parse(readFileSync(packagePath('config/gateway.yaml'), 'utf8'));
  return {
    channels: channels.filter(({ name }) => ['patient-admin', 'visit'].includes(name)),
    hl7v2: listeners.map((own) => ({ name: 'sonho', port: 0, timeZone: 'Europe/Lisbon', ...own })),
  };
}
