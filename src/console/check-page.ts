import type { PreviewView, StatusView } from '../http/routes/views.js';
import { get, jsonIn, request } from './api.js';
import {
  badge,
  card,
  element,
  field,
  fill,
  form,
  hashOf,
  heading,
  link,
  paragraph,
  select,
  type Content,
} from './dom.js';
import { issueList, markedSource } from './issue-views.js';
import type { Page } from './page.js';
import { isV2, sideBySide, V2_TYPE } from './v2-views.js';

export const checkPage: Page = async ({ query }) => {
  const { channels, listeners } = await get<StatusView>('status');
  const area = element('textarea', {
    rows: 14,
    required: true,
    spellcheck: 'false',
    placeholder: 'Paste FHIR (JSON or XML) or HL7 v2, or drop a file here',
  });
  const picker = element('input', { type: 'file' });
  const result = element('div', { class: 'stack' });
  const verdict = element('div', { role: 'status' });
  // A file goes as its own bytes until it is edited, so that a wrong encoding shows as it would for a sender.
  let file: ArrayBuffer | undefined;

  // A verdict is about one text on one channel. Each change counts, so that a late answer is known to be out of date.
  let changes = 0;
  const clear = (): number => {
    fill(verdict);
    fill(result);
    return ++changes;
  };

  const check = async ({ channel = '', listener }: Record<string, string>): Promise<void> => {
    history.replaceState(null, '', hashOf('/check', { channel, listener }));
    const [asked, text] = [clear(), area.value];
    const type = isV2(text) ? V2_TYPE : `application/fhir+${text.trimStart().startsWith('<') ? 'xml' : 'json'}`;
    const path = `channels/${channel}/preview${listener === undefined ? '' : `?listener=${encodeURIComponent(listener)}`}`;
    const contentType = file === undefined ? `${type}; charset=utf-8` : type;
    fill(verdict, card(undefined, 'Checking.'));
    const preview = await request(path, { method: 'POST', body: file ?? text, contentType })
      .then(jsonIn<PreviewView>)
      .catch((error: unknown) => error as Error);
    if (asked !== changes) return;
    if (preview instanceof Error)
      return fill(verdict, card(undefined, badge('not checked', 'warn'), ' ', preview.message));
    fill(verdict, card(undefined, verdictOf(preview)));
    const isPlaced = preview.issues.some(({ line, severity }) => line !== undefined && severity !== 'information');
    fill(
      result,
      preview.issues.length > 0 && card('Issues', issueList(preview.issues)),
      isV2(text)
        ? card(
            'The conversion',
            sideBySide(text, preview.bundleText ?? (preview.bundle && JSON.stringify(preview.bundle))),
          )
        : isPlaced && card('In the message', markedSource(text, preview.issues)),
    );
  };
  const options = channels.map(({ name, fhirVersion }): [string, string] => [name, `${name} (FHIR ${fhirVersion})`]);
  const channelField = field('Channel', select('channel', options, query.get('channel')));
  const names = listeners.map(({ name }): [string, string] => [name, name]);
  const listenerField =
    names.length > 0
      ? field('Listener', select('listener', names, query.get('listener')))
      : element('p', { class: 'muted' }, 'No listener is configured, so times are read as those of Europe/Lisbon.');
  const whole = form(
    'Check',
    (values) => void check(values),
    field('Message', area),
    field('Or choose a file', picker),
    channelField,
    listenerField,
  );
  // For HL7 v2 it is the listener that chooses the channel.
  const showChoice = (): void => {
    channelField.hidden = isV2(area.value);
    listenerField.hidden = !isV2(area.value);
  };
  showChoice();
  whole.addEventListener('input', clear);

  const take = async (given: File | undefined): Promise<void> => {
    if (given === undefined) return;
    file = await given.arrayBuffer();
    area.value = textOf(file);
    showChoice();
    whole.requestSubmit();
  };
  area.addEventListener('input', () => {
    file = undefined;
    showChoice();
  });
  picker.addEventListener('change', () => {
    void take(picker.files?.[0]);
    // Or choosing the same file again, once it is mended, would not count as a change.
    picker.value = '';
  });
  for (const name of ['dragover', 'dragleave', 'drop'] as const) {
    area.addEventListener(name, (event) => {
      if (event.dataTransfer?.types.includes('Files') !== true) return;
      event.preventDefault();
      area.classList.toggle('over', name === 'dragover');
      if (name === 'drop') void take(event.dataTransfer.files[0]);
    });
  }
  return [
    heading('Check a message', 'See its issues and the queues that it would reach. Nothing is stored or delivered.'),
    card(undefined, whole),
    verdict,
    result,
  ];
};

function verdictOf({ valid, outcome, status, duplicateOf, isMessage, message, channel }: PreviewView): Content {
  const refused = badge(status === undefined ? 'would be refused' : `would be refused with ${status}`, 'bad');
  if (isMessage === false)
    return [
      refused,
      ' It is not a Bundle of type message with a MessageHeader first.',
      valid ? ' By itself, the resource is valid.' : ' Correct the errors below.',
    ];
  const ofSameClient = paragraph('This holds if it comes from the client that used these ids.', 'muted');
  if (outcome === 'rejected') return [refused, ' Correct the errors below.', valid && status !== 400 && ofSameClient];
  if (outcome === 'duplicate')
    return [
      badge('would be a duplicate', 'neutral'),
      [' It repeats ', link('a message that was accepted', `/messages/${duplicateOf ?? ''}`)],
      ', so it would get the same response and not be delivered again.',
      ofSameClient,
    ];
  const queues = message?.queues ?? [];
  return [
    badge('would be accepted', 'good'),
    channel !== undefined && ` It would enter the channel ${channel}.`,
    queues.length === 0 ? ' It would reach no queue.' : ` It would reach ${queues.join(', ')}.`,
    paragraph("This check does not know the sender's client, which must have the right to send it.", 'muted'),
  ];
}

/** For showing only: the gateway decodes the bytes itself. */
function textOf(bytes: ArrayBuffer): string {
  const [first] = new Uint8Array(bytes);
  const text = new TextDecoder(first === 0xff ? 'utf-16le' : first === 0xfe ? 'utf-16be' : 'utf-8').decode(bytes);
  return text.includes('\uFFFD') ? new TextDecoder('windows-1252').decode(bytes) : text;
}
