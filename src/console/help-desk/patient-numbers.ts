// What a search says of the number itself: its kinds, and the numbers that a merge has joined to it.
import type { SearchView } from '../../http/routes/help-desk-views.js';
import { badge, card, element, link, paragraph, type Content } from '../dom.js';
import type { PatientChoice, PatientHandles } from '../patient-handles.js';
import { counted } from '../wording.js';

export function kindsCard({ identifiers }: SearchView, chosen: PatientChoice, patients: PatientHandles): Content {
  const { patient } = chosen;
  const pathOf = (kind?: string): string => `/patient/${patients.handleOf({ patient, kind })}`;
  const isPlain = identifiers.length === 1 && chosen.kind === undefined;
  const items = identifiers.map(({ kind, label, count }) =>
    element(
      'li',
      {},
      isPlain || kind === chosen.kind ? label : link(label, pathOf(kind)),
      `: ${counted(count, 'message')}`,
      kind === chosen.kind && [' ', badge('chosen', 'neutral')],
    ),
  );
  if (items.length === 0) return undefined;
  return card(
    'Kind of number',
    items.length > 1 &&
      chosen.kind === undefined &&
      paragraph('This number may belong to different people, and the list below mixes them. Choose one kind.', 'warn'),
    element('ul', { class: 'issues' }, items),
    chosen.kind !== undefined && paragraph(link('Show all kinds', pathOf())),
  );
}

export function mergedCard({ merged }: SearchView, patients: PatientHandles): Content {
  const items = merged.map(({ identifier, label, isSurvivor }) =>
    element(
      'li',
      {},
      link(identifier.slice(identifier.indexOf('|') + 1), `/patient/${patients.handleOf({ patient: identifier })}`),
      ` (${label}) is a number of the record that ${isSurvivor ? 'stays' : 'ended'}.`,
    ),
  );
  if (items.length === 0) return undefined;
  return card(
    'Joined by a merge',
    paragraph('Messages that name the patient only by one of these numbers are not listed below.', 'muted'),
    element('ul', { class: 'issues' }, items),
  );
}
