import { loadConfig } from '../../src/config/load-config.js';
import { risksIn } from '../../src/config/risks.js';
import { packagePath } from '../../src/own-package.js';
import { configFile } from '../support/gateway.js';
import { v2Config } from '../support/hl7v2.js';

const risksOf = (file) => risksIn(loadConfig(file, {})).map(([, risk]) => risk);
const IDENTITY = { patientNumber: { authority: 'SONHO', type: 'NS' }, facility: 'HVALE' };

test('a listener with no patientNumber or no facility is a risk, and the one that init writes is none', () => {
  expect(risksOf(configFile(v2Config()))).toEqual([
    expect.stringContaining('has no patientNumber'),
    expect.stringContaining('has no facility'),
  ]);
  expect(loadConfig(packagePath('config/starter.yaml'), {}).hl7v2).toMatchObject([IDENTITY]);
  expect(risksOf(packagePath('config/starter.yaml'))).toEqual([]);
});

test('a route that looks for a ward with no physical type is a risk', () => {
  const when = 'entry.resource.ofType(Location).where(physicalType.empty()).exists()';
  const config = v2Config(IDENTITY, {}, ({ channels }) => channels[1].routes.push({ event: '*', queue: 'ward', when }));
  expect(risksOf(configFile(config))).toEqual([expect.stringContaining('finds no ward')]);
});
