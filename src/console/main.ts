import { ApiError, hasKey, setKey } from './api.js';
import { auditPage } from './help-desk/audit-page.js';
import { backfillPage } from './help-desk/backfill-page.js';
import { checkPage } from './check-page.js';
import { deadLettersPage } from './dead-letters-page.js';
import { button, card, element, empty, field, form, heading, link, nodesOf, type Content } from './dom.js';
import { healthPage } from './health-page.js';
import { messagePage } from './message-page.js';
import type { Page } from './page.js';
import { PatientHandles } from './patient-handles.js';
import { patientPage } from './help-desk/patient-page.js';
import { rulesPage } from './rules-page.js';
import { searchPage } from './search-page.js';
import { sendersPage } from './help-desk/senders-page.js';

const PAGES = new Map<string, Page>([
  ['', healthPage],
  ['messages', (visit) => (visit.id === '' ? searchPage(visit) : messagePage(visit))],
  ['patient', patientPage],
  ['senders', sendersPage],
  ['rules', rulesPage],
  ['dead', deadLettersPage],
  ['backfill', backfillPage],
  ['audit', auditPage],
  ['check', checkPage],
]);

const signOut = document.querySelector<HTMLElement>('#sign-out');
const patients = new PatientHandles();
let visit = new AbortController();

/** The whole state of a page is in its address, so any view can be shared. A patient's number is the exception. */
async function show(): Promise<void> {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const [path = '', query] = location.hash.slice(2).split(/\?(.*)/s);
  const [name = '', id = ''] = path.split('/');
  const page =
    PAGES.get(name) ?? (() => Promise.resolve([heading('No such page'), empty(link('Go to the start', '/'))]));
  const content = await page({ query: new URLSearchParams(query), id, left: signal, patients, reload: show }).catch(
    failure,
  );
  if (signal.aborted) return;

  document.querySelector('main')?.replaceChildren(...nodesOf(content));
  for (const item of document.querySelectorAll('nav a'))
    item.ariaCurrent = item.getAttribute('href') === `#/${name}` ? 'page' : null;
  if (signOut !== null) signOut.hidden = !hasKey();
  const title = document.querySelector('h1');
  document.title = `${title?.textContent ?? ''} · FHIR gateway`;
  // Keyboard and screen reader users go on from the top of the new page.
  (document.querySelector<HTMLElement>('[type=password]') ?? title)?.focus({ preventScroll: true });
}

function failure(error: unknown): Content {
  const { message } = error as Error;
  const status = error instanceof ApiError ? error.status : 0;
  if (status !== 401 && status !== 403) {
    return [
      heading(status === 404 ? 'Not found' : 'That did not work'),
      card(undefined, empty(message, ' ', button('Try again', show))),
    ];
  }
  const problem = hasKey() && element('p', { class: 'bad', role: 'alert' }, message);
  setKey(undefined);
  patients.forget();
  const signIn = ({ key = '' }: Record<string, string>): Promise<void> => {
    setKey(key.trim());
    return show();
  };
  const input = element('input', { name: 'key', type: 'password', required: true, autocomplete: 'current-password' });
  return [
    heading('Sign in', "Use an operator's API key or token. It is kept in this tab only."),
    card(undefined, form('Sign in', signIn, field('Key or token', input)), problem),
  ];
}

signOut?.addEventListener('click', () => {
  setKey(undefined);
  patients.forget();
  void show();
});
addEventListener('hashchange', () => {
  // A question belongs to the page that asked it.
  document.querySelector('dialog')?.close();
  void show().then(() => scrollTo(0, 0));
});
void show();
