import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { COMMAND } from '../../tools/services/server-process.js';
import { command, gateway, gatewayProcess, oneChannel, script } from '../support/gateway.js';
import { about, drain, idsFor, miscoded, reconfigure, search } from '../support/help-desk.js';
import { FORMAT_1_KEYS } from '../support/journal.js';
import { message, patient } from '../support/messages.js';

const on =
  ({ url }) =>
  (...args) =>
    command(args, { GATEWAY_URL: url });
const printed = (code, ...texts) => ({ code, output: expect.stringMatching(new RegExp(texts.join('[^]*'))) });

test('the commands find, reprocess and erase a patient, and show who did', async () => {
  const own = await gateway(oneChannel());
  const run = on(own);
  for (const body of [miscoded('700123'), about(['700123', '700999'])]) await own.send(body);
  expect(await run('search', '--patient', '700123')).toMatchObject(
    printed(0, 'accepted', 'q: pending', 'rejected', 'Found 2 messages'),
  );
  const piped = script([COMMAND, 'search', '--patient', '-', '--limit', '1'], { GATEWAY_URL: own.url });
  piped.child.stdin.end('700123\n');
  expect(await piped.ended).toMatchObject(printed(0, 'the newest 1'));

  const [, rejected] = await idsFor(own, '700123');
  expect(await run('reprocess', rejected)).toMatchObject(printed(1, 'Still rejected', 'gender'));
  await reconfigure(own, oneChannel({ waive: [{ element: 'Patient.gender' }] }));
  expect((await run('reprocess')).code).toBe(2);
  expect(await run('reprocess', '--all')).toMatchObject(printed(0, 'Accepted 1 of 1 rejected message', 'overtaken'));

  const erasing = ['erase', '--patient', '700123', '--reason'];
  expect(await run(...erasing, 'Request 41')).toMatchObject(printed(1, 'Cannot be erased yet', 'Nothing was erased'));
  await drain(own);
  expect(await run(...erasing, 'Patient 700123 asked')).toMatchObject({
    code: 2,
    errors: expect.stringContaining('leave the number out'),
  });
  expect(await run('audit', '--patient', '700123')).toMatchObject(printed(0, 'reprocess', 'search'));
  expect(await run(...erasing, 'Request 41')).toMatchObject(
    printed(0, '700999', 'names 2 patients', 'Erased 3 messages'),
  );
  expect(await run('search', '--patient', '700123')).toMatchObject(printed(1, 'Found 0 messages'));
  expect(await run('audit', '--message', rejected, '--action', 'erase')).toMatchObject(
    printed(0, 'Request 41', 'Found 1 record'),
  );
});

test('a number that two systems use is erased only with its system or its kind', async () => {
  const own = await gateway(oneChannel());
  for (const system of ['urn:a', 'urn:b'])
    await own.send(message({ focus: [patient({ identifier: [{ system, value: '7' }] })] }));
  await drain(own);
  expect(await on(own)('erase', '--patient', '7', '--reason', 'x')).toMatchObject(
    printed(1, 'Nothing was erased', 'several systems', '--kind \\w+  in urn:a: 1 message'),
  );
  expect(await on(own)('erase', '--patient', 'urn:a|7', '--reason', 'x')).toMatchObject(printed(0, 'Erased 1 message'));
  const [{ kind }] = (await search(own, { patient: '7' })).identifiers;
  expect(await on(own)('erase', '--patient', '7', '--kind', kind, '--reason', 'x')).toMatchObject(
    printed(0, 'Erased 1 message', 'does not reach', 'only by message'),
  );
});

test("no patient's number is in the log, the metrics, the audit trail or an encrypted journal's files", async () => {
  const own = await gatewayProcess(oneChannel({}, { encryptionKeys: FORMAT_1_KEYS }), { LOG_LEVEL: 'debug' });
  for (const body of [about('MARKER'), miscoded('MARKER')]) await own.send(body);
  const [{ headers }] = await drain(own);
  const ids = await idsFor(own, 'urn:example:patients|MARKER');
  const files = () => readdirSync(own.dataDir).map((name) => readFileSync(join(own.dataDir, name), 'latin1'));
  const answers = [
    await own.post('/api/messages/search', { id: 'MARKER', source: 'MARKER' }),
    await own.post('/api/audit/search', { patient: 'MARKER' }),
    await own.post('/api/reprocess', {}),
    await own.post('/api/backfill', { queue: 'q' }),
    await own.get('/api/senders'),
    await own.post('/api/erase', { ids, dryRun: true }),
  ];
  const stored = files();
  answers.push(await own.post('/api/erase', { ids, reason: 'Request 41' }));
  const refused = await own.get('/api/messages?patient=MARKER');
  expect([ids.length, new Set(answers.map(({ status }) => status))]).toEqual([2, new Set([200])]);
  const shown = [refused.text, (await own.get('/metrics')).text, (await own.get('/api/audit')).text];
  await own.server.stop();
  expect([...stored, ...files(), ...shown, own.server.log].join()).not.toMatch(/MARKER/i);
  expect([...shown, own.server.log].join()).not.toContain(headers['x-fhir-patient-keys']);
});
