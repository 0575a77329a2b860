// Short here; `npm run fuzz` runs it long.
import fc from 'fast-check';
import { createValidator } from '../../src/index.js';
import { gatewayProcess } from '../support/gateway.js';
import { example, message } from '../support/messages.js';
import { mutatedBytes, mutatedTree } from '../support/mutations.js';

const RUNS = Number(process.env.FUZZ_RUNS ?? 500);
const BATCH = 16;
const validator = await createValidator({ fhirVersion: '4.0.1' });
const json = [
  example('patient-admin/patient-new'),
  example('core/lab-report'),
  message({ header: { response: { identifier: 'x', code: 'ok' } } }),
];
const texts = [...json, { resourceType: 'Parameters', parameter: [{ name: 'content', resource: json[0] }] }].map(
  (sample) => JSON.stringify(sample),
);
const channel = (name, more) => ({
  name,
  path: `/${name}`,
  fhirVersion: '4.0.1',
  reusedIds: 'accept',
  packages: ['bundled:patient-admin', 'bundled:core'],
  ...more,
});
const config = {
  channels: [
    channel('enforce', {
      rejectWith: 'message',
      profiles: { Patient: 'http://example.com/fhir/hl7pt/StructureDefinition/Patient-Pt' },
      routes: [{ event: '*', queue: 'a', when: 'entry.count() > 1' }],
    }),
    channel('warn', {
      validation: 'warn',
      responseEvent: '{event}_R',
      routes: [
        { event: '*', queue: 'b', format: 'original' },
        { event: '*', queue: 'c', payload: 'message' },
      ],
    }),
  ],
};

test.each([
  ['mutated JSON trees', mutatedTree(texts), 'json'],
  ['mutated JSON bytes', mutatedBytes(texts), 'json'],
  ['mutated XML', mutatedBytes(texts.map((text) => validator.convert(text, 'xml'))), 'xml'],
])(
  '%s give no 5xx, crash or hang',
  async (_, input, format) => {
    const { url, server } = await gatewayProcess(config);
    const post = async (body, at) => {
      const headers = {
        'content-type': `application/fhir+${format}`,
        accept: `application/fhir+${at % 4 < 2 ? 'json' : 'xml'}`,
      };
      const response = await fetch(`${url}/${at % 2 ? 'warn' : 'enforce'}/$process-message`, {
        method: 'POST',
        body,
        headers,
        signal: AbortSignal.timeout(60_000),
      });
      await response.arrayBuffer();
      if (response.status >= 500)
        throw new Error(
          `${response.status} for ${body}\n${server.log
            .split('\n')
            .filter((line) => line.includes('"fault"'))
            .at(-1)}`,
        );
      return response.status;
    };
    const statuses = new Set();
    for (let done = 0; done < RUNS; done += BATCH) {
      for (const status of await Promise.all(fc.sample(input, { seed: done, numRuns: BATCH }).map(post)))
        statuses.add(status);
    }
    expect([...statuses].sort()).toEqual([200, 400, 422]);
  },
  120_000 + RUNS * 30,
);
