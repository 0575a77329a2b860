// Keeps the keyboard's place when a part of the page is drawn anew, or a dialog closes.

const CONTROLS = 'a, button, input, select, textarea, summary, [tabindex]';
/** A row of a table or a timeline. Its key is the same when the rows are drawn in another order. */
const ROWS = '[data-key]';

/**
 * Gives the function that puts the focus back on the same control of the same row. If that row has gone, the one that
 * has taken its place gets it. Nothing if the focus is not on a control within `parent`.
 */
export function rememberFocus(parent: Element): (() => void) | undefined {
  const active = document.activeElement;
  if (active === null || !parent.contains(active)) return undefined;
  const row = active.closest(ROWS);
  const place = row === null || !parent.contains(row) ? byName(parent, active) : byRow(parent, row, active);
  return () => (place() ?? document.querySelector('h1'))?.focus({ preventScroll: true });
}

function all(parent: Element, selector: string): HTMLElement[] {
  return [...parent.querySelectorAll<HTMLElement>(selector)];
}

function byName(parent: Element, control: Element): () => HTMLElement | undefined {
  const nameOf = (own: Element): string =>
    `${own.tagName} ${own.getAttribute('name') ?? own.ariaLabel ?? own.textContent}`;
  const name = nameOf(control);
  return () => all(parent, CONTROLS).find((own) => nameOf(own) === name);
}

function byRow(parent: Element, row: Element, control: Element): () => HTMLElement | undefined {
  const rowAt = all(parent, ROWS).findIndex((own) => own === row);
  // From the end, as a row's buttons come last and its links come and go.
  const controlAt = all(row, CONTROLS).findIndex((own) => own === control) - all(row, CONTROLS).length;
  return () => {
    const rows = all(parent, ROWS);
    const same = rows.find(({ dataset }) => dataset.key === row.getAttribute('data-key'));
    const now = same ?? rows[rowAt] ?? rows.at(-1);
    return now && (all(now, CONTROLS).at(controlAt) ?? all(now, CONTROLS).at(-1));
  };
}
