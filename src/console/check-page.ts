import type { PreviewView, StatusView } from '../http/routes/views.js';
import { get, request } from './api.js';
import { badge, card, element, field, fill, form, hashOf, heading, select, type Content } from './dom.js';
import { issueList, markedSource } from './issue-views.js';
import type { Page } from './page.js';

export const checkPage: Page = async ({ query }) => {
  const { channels } = await get<StatusView>('status');
  const area = element('textarea', {
    rows: 14,
    required: true,
    spellcheck: 'false',
    placeholder: 'Paste JSON or XML, or drop a file here',
  });
  const picker = element('input', { type: 'file', accept: '.json,.xml' });
  const result = element('div', { class: 'stack' });
  const verdict = element('div', { role: 'status' });
  // A file goes as its own bytes until it is edited, so that a wrong encoding shows as it would for a sender.
  let file: ArrayBuffer | undefined;

  const check = async ({ channel = '' }: Record<string, string>): Promise<void> => {
    history.replaceState(null, '', hashOf('/check', { channel }));
    const type = `application/fhir+${area.value.trimStart().startsWith('<') ? 'xml' : 'json'}`;
    const response = await request(
      `channels/${channel}/preview`,
      'POST',
      file ?? area.value,
      file === undefined ? `${type}; charset=utf-8` : type,
    );
    const preview = (await response.json()) as PreviewView;
    fill(verdict, card(undefined, verdictOf(preview)));
    const isPlaced = preview.issues.some(({ line, severity }) => line !== undefined && severity !== 'information');
    fill(
      result,
      preview.issues.length > 0 && card('Issues', issueList(preview.issues)),
      isPlaced && card('In the message', markedSource(area.value, preview.issues)),
    );
  };
  const options = channels.map(({ name, fhirVersion }): [string, string] => [name, `${name} (FHIR ${fhirVersion})`]);
  const whole = form(
    'Check',
    check,
    field('Message', area),
    field('Or choose a file', picker),
    field('Channel', select('channel', options, query.get('channel'))),
  );

  const take = async (given: File | undefined): Promise<void> => {
    if (given === undefined) return;
    file = await given.arrayBuffer();
    area.value = textOf(file);
    whole.requestSubmit();
  };
  area.addEventListener('input', () => (file = undefined));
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

function verdictOf({ valid, message }: PreviewView): Content {
  if (!valid) return [badge('would be refused', 'bad'), ' Mend the errors below.'];
  if (message === undefined)
    return [badge('valid', 'good'), ' It is not a message Bundle, so it would reach no queue.'];
  return [
    badge('would be accepted', 'good'),
    message.queues.length === 0 ? ' It would reach no queue.' : ` It would reach ${message.queues.join(', ')}.`,
  ];
}

/** For showing only: the gateway decodes the bytes itself. */
function textOf(bytes: ArrayBuffer): string {
  const [first] = new Uint8Array(bytes);
  const text = new TextDecoder(first === 0xff ? 'utf-16le' : first === 0xfe ? 'utf-16be' : 'utf-8').decode(bytes);
  return text.includes('\uFFFD') ? new TextDecoder('windows-1252').decode(bytes) : text;
}
