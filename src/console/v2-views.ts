import { element, empty } from './dom.js';
import { markedSource } from './issue-views.js';

export const V2_TYPE = 'x-application/hl7-v2+er7';

/** For choosing what to show: the gateway tells v2 from FHIR itself. */
export function isV2(text: string): boolean {
  return /^\s*(MSH|FHS|BHS)[^\w\s]/.test(text);
}

/** An HL7 v2 message, with a segment on each line, beside the FHIR that was made from it. */
export function sideBySide(original: string, fhir: string | undefined): HTMLElement {
  const half = (title: string, content: HTMLElement): HTMLElement =>
    element('div', {}, element('h3', {}, title), content);
  const segments = original.trim().replace(/\r\n?/g, '\n');
  return element(
    'div',
    { class: 'pair' },
    half('HL7 v2', markedSource(segments, [], 'The HL7 v2 message')),
    half(
      'FHIR',
      fhir === undefined
        ? empty('The message was not converted.')
        : markedSource(JSON.stringify(JSON.parse(fhir), null, 2), [], 'The FHIR message'),
    ),
  );
}
