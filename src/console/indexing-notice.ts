import type { SearchView } from '../http/routes/help-desk-views.js';
import { element, type Content } from './dom.js';

export function indexingNotice(indexing: SearchView['indexing']): Content {
  if (indexing === null) return undefined;
  const { done, total } = indexing;
  return element(
    'div',
    { class: 'card' },
    element(
      'p',
      { class: 'warn' },
      ['Messages from before the upgrade are being indexed: ', done, ' of ', total, ' are done. '],
      'Until all are done, a search by patient can miss some of them.',
    ),
    element('progress', { value: done, max: total, 'aria-label': 'Indexing' }),
  );
}
