import { loadChannels, loadConfig } from '../../../src/config/load-config.js';
import { assess } from '../../../src/messaging/assessment/assess.js';
import { MESSAGE_BLOB } from '../../../src/messaging/assessment/payloads.js';
import { message, numbered } from '../../support/messages.js';

const [channel] = await loadChannels(loadConfig(undefined, {}));
const xmlEnding = (ending, focus = [numbered('7')]) =>
  channel.validator.write(message({ focus }), 'xml').replace('</Bundle>', ending);

test('XML with too many entries is refused unread, but is kept whole and known by its header and its patient', () => {
  const body = Buffer.from(xmlEnding('<entry/>'.repeat(10_000) + '<<'));
  const { refusal, issues, envelope, format, patientIdentifiers, blobs } = assess(channel, body, {});
  expect({ refusal, format, issues, envelope, patientIdentifiers }).toMatchObject({
    refusal: 'too-large',
    format: 'xml',
    issues: [{ expression: 'Bundle.entry' }],
    envelope: { headerId: expect.any(String) },
    patientIdentifiers: [{ value: '7' }],
  });
  expect(body.equals(blobs.get(MESSAGE_BLOB))).toBe(true);
});

test('a low limit on entries does not hide the patients past it', () => {
  const strict = { ...channel, limits: { ...channel.limits, maxEntries: 1 } };
  const body = Buffer.from(xmlEnding('</Bundle>', [numbered('1'), numbered('2')]));
  expect(assess(strict, body, {})).toMatchObject({
    refusal: 'too-large',
    patientIdentifiers: [{ value: '1' }, { value: '2' }],
  });
});

test('a channel refuses more than 10,000 different names', () => {
  const names = Array.from({ length: 10_001 }, (_, at) => `<n${at}/>`).join('');
  expect(assess(channel, Buffer.from(xmlEnding(`${names}</Bundle>`)), {}).refusal).toBe('too-large');
});
