// The questions that come before an act, and what is said after it.
import { ApiError, SignedOut } from './api.js';
import { button, element, fill, notify, notifyOfFailure, paragraph, type Content } from './dom.js';
import { rememberFocus } from './focus.js';

/** An act gives what to tell the operator: a text is a passing notice, and anything else stays until it is closed. */
export type Act = () => Promise<Content>;

const IN_DOUBT = 'It may have been done all the same, wholly or in part. You can try again: nothing is done twice.';

/** Gives the text of the button that was pressed, or nothing for Cancel. The last choice is the one that Enter gives. */
export function choice(question: Content, choices: string[]): Promise<string | undefined> {
  return new Promise((resolve) => {
    const dialog = openDialog(question, choices, (text) => dialog.close(text));
    dialog.addEventListener('close', () => resolve(dialog.returnValue === '' ? undefined : dialog.returnValue));
  });
}

/** For what the operator must have time to read. */
export async function inform(content: Content): Promise<void> {
  await choice(content, []);
}

/** Asks, and stays open until the chosen act has succeeded, so that a failure keeps what was typed. */
export async function confirmAct(
  question: Content,
  acts: Record<string, Act>,
  reload: () => Promise<void>,
): Promise<void> {
  const state = element('div', { role: 'alert' });
  let attempt: Promise<{ report: Content } | undefined> | undefined;
  let isRunning = false;
  const run = async (act: Act): Promise<{ report: Content } | undefined> => {
    isRunning = true;
    fill(state, paragraph('Working. If you close this, it still goes on.', 'muted'));
    try {
      const report = await act();
      dialog.close();
      return { report };
    } catch (error) {
      if (dialog.open) fill(state, failureOf(error));
      else notifyOfFailure(error);
      if (error instanceof SignedOut) attempt = undefined;
      return undefined;
    } finally {
      isRunning = false;
    }
  };
  const dialog = openDialog([question, state], Object.keys(acts), (text) => {
    const act = acts[text];
    if (act !== undefined && !isRunning) attempt = run(act);
  });
  await new Promise((resolve) => dialog.addEventListener('close', resolve));
  const done = await attempt;
  if (attempt === undefined) return;
  await reload();
  if (typeof done?.report === 'string') notify(done.report);
  else if (done?.report !== undefined) await inform(done.report);
}

export function closeDialogs(): void {
  for (const dialog of document.querySelectorAll('dialog')) dialog.close();
}

function failureOf(error: unknown): Content {
  const isInDoubt = error instanceof ApiError && (error.status === 0 || error.status >= 500);
  return [paragraph((error as Error).message, 'bad'), isInDoubt && paragraph(IN_DOUBT)];
}

/** Only the last choice needs the question's fields to be filled in. */
function openDialog(question: Content, choices: string[], choose: (text: string) => void): HTMLDialogElement {
  const main = document.querySelector('main');
  const restoreFocus = main === null ? undefined : rememberFocus(main);
  const last = choices.at(-1);
  const submit = element('button', { type: 'submit' }, last ?? 'Close');
  const form = element(
    'form',
    {},
    question,
    element(
      'div',
      { class: 'actions' },
      last !== undefined && button('Cancel', () => dialog.close()),
      choices.slice(0, -1).map((text) => button(text, () => choose(text))),
      submit,
    ),
  );
  const dialog: HTMLDialogElement = element(
    'dialog',
    { 'aria-label': last === undefined ? 'Result' : 'Please confirm' },
    form,
  );
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    if (last === undefined) dialog.close();
    else choose(last);
  });
  // The Enter that opened the dialog must not also answer it, if it is held down.
  dialog.addEventListener('keydown', (event) => event.key === 'Enter' && event.repeat && event.preventDefault());
  dialog.addEventListener('close', () => {
    dialog.remove();
    // The browser would go back to the control that had it, which may have been drawn anew since.
    if (document.activeElement === document.body) restoreFocus?.();
  });
  document.body.appendChild(dialog).showModal();
  (form.querySelector('input') ?? submit).focus({ preventScroll: true });
  dialog.scrollTo(0, 0);
  return dialog;
}
