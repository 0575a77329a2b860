import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { sample } from '../samples.js';
import { accepted, example, header, judged, observed, obr, obx, oml, oru, PID, segment } from './messages.js';

const valueOf = ({ valueQuantity, valueString, valueCodeableConcept }) =>
  valueQuantity?.value ?? valueString ?? valueCodeableConcept?.text;

test('a result becomes a report with its order, its specimen, and each value with its unit, range, flag and note', async () => {
  const { event, focus, resolve, json } = await accepted(example('oru-chemistry'));
  const [report] = focus;
  expect([event, focus.length, json.includes('"value":6.00')]).toEqual(['LAB_REPORT', 1, true]);
  expect(report).toMatchObject({
    status: 'final',
    identifier: [{ value: 'P100' }, { value: 'F200' }],
    basedOn: [{ identifier: { value: 'P100' } }],
    encounter: { identifier: { value: '26000777' } },
    category: [{ coding: [{ code: 'CH' }] }],
    issued: '2026-03-02T11:00:00+00:00',
    conclusion: 'Colheita em jejum.',
  });
  const [potassium, protein] = report.result.map(resolve);
  expect(potassium).toMatchObject({
    code: { coding: [{ system: 'http://loinc.org', code: '2823-3' }] },
    valueQuantity: { unit: 'mmol/L' },
    referenceRange: [{ text: '3.5-5.1' }],
    interpretation: [{ coding: [{ code: 'HH' }] }],
    note: [{ text: 'Amostra ligeiramente hemolisada.' }],
    specimen: report.specimen[0],
  });
  expect([protein.note, resolve(report.specimen[0]).identifier[0].value]).toEqual([undefined, 'S300']);
});

test("a time with no offset is the listener's local time, and not UTC", async () => {
  expect((await observed({})).observation.effectiveDateTime).toBe('2026-07-02T08:00:00+01:00');
});

test('results after a specimen stay in their report, and each note with the segment before it', async () => {
  const { focus, resolve } = await accepted(
    oru(
      'NTE|1||of the patient',
      obr(),
      obx(),
      'PRT|1',
      'NTE|1||of the result',
      'SPM|1',
      'NTE|1||of the specimen',
      obx({ 3: 'NA', 5: '140' }),
    ),
  );
  const results = focus[0].result.map(resolve);
  expect(results.map((own) => [valueOf(own), own.note?.[0].text])).toEqual([
    [4.1, 'of the result'],
    [140, undefined],
  ]);
  expect([focus[0].conclusion, resolve(focus[0].specimen[0]).note]).toEqual([undefined, [{ text: 'of the specimen' }]]);
});

test('each OBR takes its own ORC, and never the number of an earlier one', async () => {
  const { focus } = await accepted(oru('ORC|RE|P1', obr({ 3: 'F1' }), 'ORC|RE|P2', obr({ 3: 'F2' }), obr({ 3: 'F3' })));
  expect(focus.map(({ identifier }) => identifier.map(({ value }) => value))).toEqual([
    ['P1', 'F1'],
    ['P2', 'F2'],
    ['F3'],
  ]);
});

test('the statuses of reports and of results have tables of their own, and an unknown one is never final', async () => {
  const statusesOf = async (code) => {
    const { all, said } = await accepted(oru(obr({ 25: code }), obx({ 11: code })));
    return [all('DiagnosticReport')[0].status, all('Observation')[0].status, /OB.-\d+: (A|The) status/.test(said)];
  };
  expect(await Promise.all(['R', 'A', 'X', 'W', 'Q', ''].map(statusesOf))).toEqual([
    ['partial', 'preliminary', false],
    ['partial', 'amended', false],
    ['cancelled', 'cancelled', false],
    ['unknown', 'entered-in-error', true],
    ['unknown', 'unknown', true],
    ['unknown', 'unknown', true],
  ]);
  expect((await observed({ 11: 'Q' }, { codes: { resultStatus: { Q: 'final' } } })).observation.status).toBe('final');
});

test('a test keeps its id whatever its place, status, text and value, and no other test or patient gets it', async () => {
  const idsIn = async (text) =>
    Object.fromEntries((await accepted(text)).all('Observation').map(({ code, id }) => [code.coding[0].code, id]));
  const first = await idsIn(oru(obr({ 25: 'P' }), obx({ 1: '1', 3: 'K^K^L', 11: 'P' }), obx({ 1: '2', 3: 'NA^Na^L' })));
  const later = oru(
    obr({ 22: '20260703080000' }),
    obx({ 1: '1', 3: 'CL^Cl^L' }),
    obx({ 3: 'NA^Sodium^L' }),
    obx({ 3: 'K^Potassium^L', 5: '9' }),
  );
  expect(await idsIn(later)).toMatchObject(first);
  const others = [
    await idsIn(later.replace('500101', '500102')),
    await idsIn(later.replace('F200', 'F201')),
    await idsIn(later),
  ];
  expect(new Set(others.flatMap(Object.values)).size).toBe(9);
});

test('two equal tests in one report are both kept, with a warning', async () => {
  const { all, said } = await accepted(oru(obr(), obx(), obx({ 5: '4.4' })));
  expect([all('Observation').map(valueOf), said]).toEqual([
    [4.1, 4.4],
    expect.stringContaining('give each its own OBX-4'),
  ]);
});

test("the patient has the id that admissions gave, also under the laboratory's own MSH-4", async () => {
  const listener = { patientNumber: { authority: 'SONHO', type: 'NS' }, facility: 'HVALE' };
  const fromLaboratory = [header('ORU^R01', 'M1', 'LIS|LABVALE'), 'PID|1||77^^^LAB^MR~500101^^^SONHO', obr()].join(
    '\r',
  );
  const [admitted, tested] = [await accepted(sample('a28-new'), listener), await accepted(fromLaboratory, listener)];
  expect(tested.all('Patient')[0].id).toBe(admitted.all('Patient')[0].id);
});

test.each([
  [
    'two patients',
    oru(obr(), obx(), PID.replace('500101', '500102'), obr(), obx()),
    /PID\[2\]-3: This is a second patient/,
  ],
  ['no patient', [header('ORU^R01'), obr()].join('\r'), /PID-3: The message has no PID/],
  ['no OBR', oru(obx()), /OBR-4: The message has no OBR/],
])('a message with %s is refused with its field', async (_, text, cause) => {
  expect(await judged(text)).toMatchObject({ valid: false, said: expect.stringMatching(cause) });
});

test('the same PID twice, a type with no event and a birth date that is none do not hold a result back', async () => {
  const pid = PID.replace('19840317', 'unknown');
  const { all, said } = await accepted([header('ORU'), pid, obr(), obx(), pid, obr({ 3: 'F2' }), obx()].join('\r'));
  expect([all('Observation').length, all('Patient').length, said]).toEqual([
    2,
    1,
    expect.stringMatching(/PID-7: .*left out/),
  ]);
});

test('a protection is on every resource, but that of a visit not on the patient', async () => {
  const labelsOf = async (flag) => {
    const { all } = await accepted(oru(flag, obr(), obx()));
    return ['Patient', 'DiagnosticReport', 'Observation'].map((type) => all(type)[0].meta.security?.[0].code);
  };
  expect([await labelsOf(segment('PD1', { 12: 'Y' })), await labelsOf(segment('PV2', { 22: 'Y' }))]).toEqual([
    ['R', 'R', 'R'],
    [undefined, 'R', 'R'],
  ]);
});

describe('a susceptibility', () => {
  const membersIn = ({ all, resolve }) =>
    all('Observation')
      .filter(({ hasMember }) => hasMember)
      .map((own) => [valueOf(own), own.hasMember.map(resolve).map(valueOf)]);

  test('stays with the organism that OBR-26 names', async () => {
    expect(membersIn(await accepted(example('oru-culture')))).toEqual([
      ['Escherichia coli', [2]],
      ['Klebsiella pneumoniae', [32]],
    ]);
  });

  test('names its organism in a note when that is not in the message, or is in another order', async () => {
    const { all } = await accepted(example('oru-culture').replace('|F201^LAB|', '|F999^LAB|'));
    expect(all('Observation').map(({ hasMember, note }) => hasMember ?? note?.[0].text)).toEqual([
      undefined,
      undefined,
      'This belongs to the result Bacteria identificada 2: Klebsiella pneumoniae',
      'This belongs to the result Bacteria identificada 1: Escherichia coli',
    ]);
  });

  test('stays with the organism that has its OBX-4', async () => {
    const isolate = (subId, name) => [
      obx({ 2: 'ST', 3: 'CNT^Count', 4: subId, 5: 'many' }),
      obx({ 2: 'ST', 3: 'ORG^Organism', 4: subId, 5: name }),
    ];
    const drug = (subId, value) => obx({ 3: 'AMP', 4: subId, 5: value, 8: 'R' });
    const result = await accepted(
      oru(obr(), ...isolate('1', 'E. coli'), ...isolate('2', 'Proteus'), drug('2.1', '16'), drug('1', '8')),
    );
    expect(membersIn(result)).toEqual([
      ['E. coli', [8]],
      ['Proteus', [16]],
    ]);
    expect(result.all('Observation')[4].meta.tag).toEqual([
      { system: 'urn:fhir-message-gateway:hl7v2:sub-id', code: '2.1' },
    ]);
  });
});

describe('a document', () => {
  const pdfOf = (bytes) => Buffer.concat([Buffer.from('%PDF-1.4\n'), randomBytes(bytes), Buffer.from('\n%%EOF\n')]);
  const ed = (data, more) => obx({ 2: 'ED', 3: 'PDF^Report^L', 5: `^application^pdf^Base64^${data}`, ...more });
  const documentsOf = async (...segments) => (await accepted(oru(obr(), ...segments))).focus[0].presentedForm;
  const pdf = pdfOf(301);
  const base64 = pdf.toString('base64');

  test.each([
    ['whole', [ed(base64)]],
    ['cut anywhere', [ed(base64.slice(0, 101)), ed(base64.slice(101))]],
    [
      'in numbered chunks, each with its padding',
      [pdf.subarray(0, 100), pdf.subarray(100)].map((own, at) => ed(own.toString('base64'), { 4: at + 1 })),
    ],
    ['in lines', [ed(base64.replace(/.{76}/g, '$&\\X0D\\\\X0A\\'))]],
    ['in hex, with a component too few', [ed('', { 5: `^PDF^Hex^${pdf.toString('hex')}` })]],
    ['with nothing around it', [ed('', { 5: base64 })]],
  ])('that comes %s is the presented form', async (_, segments) => {
    expect(await documentsOf(...segments)).toEqual([{ contentType: 'application/pdf', data: base64, title: 'Report' }]);
  });

  test('stays apart from the next one, and a link is kept too', async () => {
    const link = obx({ 2: 'RP', 5: 'https://lab.example.org/report?a=1&b=2^^AP^PDF' });
    expect(await documentsOf(ed(base64), ed(base64), link)).toMatchObject([
      { data: base64 },
      { data: base64 },
      { url: 'https://lab.example.org/report?a=1&b=2' },
    ]);
  });

  test('that is damaged, cut short or withdrawn says so', async () => {
    const { focus, all, said } = await accepted(
      oru(obr(), ed('JVBERi...'), ed(base64.slice(0, 100), { 3: 'CUT' }), ed(base64, { 3: 'OLD', 11: 'W' })),
    );
    expect([focus[0].presentedForm.length, said]).toEqual([
      1,
      expect.stringMatching(/cannot be decoded[^]*no end mark/),
    ]);
    expect(all('Observation').map(({ status, dataAbsentReason }) => [status, dataAbsentReason.coding[0].code])).toEqual(
      [
        ['final', 'error'],
        ['entered-in-error', 'unknown'],
      ],
    );
  });

  test('of 10 MB is whole', async () => {
    const large = pdfOf(10_000_000).toString('base64');
    expect((await documentsOf(ed(large)))[0].data === large).toBe(true);
  });
});

test('in any order of segments, every OBX is in the result or is named in a warning', async () => {
  const kind = fc.constantFrom(
    'NM',
    'NM',
    'TX',
    'CE',
    'SN',
    'ED',
    'RP',
    'XAD',
    '',
    'OBR',
    'ORC',
    'PRIOR',
    'SPM',
    'NTE',
    'PID',
    'SGH',
    'SGT',
    'ZZZ',
    'TQ1',
  );
  const part = fc.record({ kind, code: fc.constantFrom('A', 'B', ''), subId: fc.constantFrom('', '1') });
  const others = { OBR: obr(), ORC: 'ORC|XO|P1', PRIOR: 'ORC|PR|P0', PID };
  const property = fc.asyncProperty(
    fc.constantFrom(oru, oml),
    fc.array(part, { maxLength: 80, size: 'max' }),
    async (build, parts) => {
      const marks = [];
      const segments = parts.map(({ kind: type, code, subId }) => {
        if (type.length > 2 && type !== 'XAD') return others[type] ?? `${type}|1`;
        const mark = String(7_000_001 + marks.length);
        marks.push(mark);
        return obx({ 2: type, 3: code, 4: subId, 5: type === 'ED' ? `^^^A^${mark}` : mark });
      });
      const { json, said } = await accepted(build(...segments, 'ORC|NW|P9', obr()));
      const documents = [...json.matchAll(/"data":"(.*?)"/g)].map(([, data]) => Buffer.from(data, 'base64')).join();
      expect(
        marks.filter((mark, at) => !(json + documents).includes(mark) && !said.includes(`OBX(${at + 1})`)),
      ).toEqual([]);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 150 });
});
