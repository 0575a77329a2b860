// Builds the page from elements and text nodes. No string is ever read as markup.

export type Content = Node | string | number | false | null | undefined | Content[];
export type Tone = 'good' | 'warn' | 'bad' | 'neutral' | 'muted';

type Attributes = Record<string, string | number | boolean | null | undefined>;

export interface Column<Row> {
  title: string;
  kind?: 'number' | 'wrap';
  cell: (row: Row) => Content;
}

export function nodesOf(content: Content): (Node | string)[] {
  if (Array.isArray(content)) return content.flatMap(nodesOf);
  if (content === false || content === null || content === undefined) return [];
  return [typeof content === 'number' ? content.toLocaleString() : content];
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...content: Content[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== null && value !== false)
      made.setAttribute(name, value === true ? '' : String(value));
  }
  made.append(...nodesOf(content));
  return made;
}

/** Replaces what is in an element, and leaves the keyboard's focus on the control that had it. */
export function fill(parent: HTMLElement, ...content: Content[]): void {
  const controls = (): HTMLElement[] => [...parent.querySelectorAll<HTMLElement>('a, button, [tabindex]')];
  const at = controls().findIndex((control) => control === document.activeElement);
  parent.replaceChildren(...nodesOf(content));
  if (at >= 0) (controls()[at] ?? controls().at(-1))?.focus({ preventScroll: true });
}

export function heading(title: Content, lead?: Content): HTMLElement {
  return element(
    'div',
    {},
    element('h1', { tabindex: -1 }, title),
    lead !== undefined && element('p', { class: 'muted' }, lead),
  );
}

export function card(title: Content, ...content: Content[]): HTMLElement {
  return element('section', { class: 'card' }, title !== undefined && element('h2', {}, title), content);
}

export function badge(text: string, tone: Tone): HTMLElement {
  return element('span', { class: `badge ${tone}` }, text);
}

export function paragraph(text: Content, tone?: Tone): HTMLElement {
  return element('p', { class: tone }, text);
}

export function empty(...text: Content[]): HTMLElement {
  return element('p', { class: 'empty' }, text);
}

export function hashOf(path: string, query: Record<string, string | null | undefined> = {}): string {
  const given = Object.entries(query).filter(
    (entry): entry is [string, string] => typeof entry[1] === 'string' && entry[1] !== '',
  );
  return `#${path}${given.length > 0 ? '?' : ''}${new URLSearchParams(given).toString()}`;
}

export function link(text: Content, path: string, query?: Parameters<typeof hashOf>[1]): HTMLElement {
  return element('a', { href: hashOf(path, query) }, text);
}

export function table<Row>(label: string, columns: Column<Row>[], rows: readonly Row[]): HTMLElement {
  const head = element(
    'tr',
    {},
    columns.map(({ title, kind }) => element('th', { scope: 'col', class: kind }, title)),
  );
  const body = rows.map((row) =>
    element(
      'tr',
      {},
      columns.map(({ title, cell, kind }) =>
        element('td', { class: kind, 'data-title': title }, element('span', {}, cell(row))),
      ),
    ),
  );
  const whole = element('table', {}, element('thead', {}, head), element('tbody', {}, body));
  return element('div', { class: 'scroll', role: 'group', tabindex: 0, 'aria-label': label }, whole);
}

export function field(label: string, control: HTMLElement): HTMLElement {
  return element('label', {}, label, control);
}

export function select(
  name: string,
  options: [value: string, text: string][],
  chosen?: string | null,
): HTMLSelectElement {
  return element(
    'select',
    { name },
    options.map(([value, text]) => element('option', { value, selected: value === chosen }, text)),
  );
}

export function notify(text: string): void {
  const notice = document.querySelector('#notice');
  notice?.replaceChildren(...(text === '' ? [] : [text]));
  setTimeout(() => notice?.textContent === text && notice.replaceChildren(), 6000);
}

/** Runs an action once at a time, and shows its failure. */
function guarded(action: () => unknown): (event: Event) => void {
  let isRunning = false;
  return (event) => {
    event.preventDefault();
    if (isRunning) return;
    isRunning = true;
    Promise.resolve()
      .then(action)
      .catch((error: unknown) => notify((error as Error).message))
      .finally(() => (isRunning = false));
  };
}

export function button(text: string, action: () => unknown, attributes: Attributes = {}): HTMLElement {
  const made = element('button', { type: 'button', ...attributes }, text);
  made.addEventListener('click', guarded(action));
  return made;
}

export function form(
  submit: string,
  action: (values: Record<string, string>) => unknown,
  ...fields: Content[]
): HTMLFormElement {
  const made = element(
    'form',
    { class: fields.length === 1 ? 'short' : undefined },
    fields,
    element('button', { type: 'submit' }, submit),
  );
  const values = (): Record<string, string> =>
    Object.fromEntries([...new FormData(made)].map(([name, value]) => [name, typeof value === 'string' ? value : '']));
  made.addEventListener(
    'submit',
    guarded(() => action(values())),
  );
  return made;
}

/** Gives the text of the button that was pressed, or nothing for Cancel. The last choice is the advised one, and needs the input. */
export function choice(question: Content, choices: string[], input?: HTMLInputElement): Promise<string | undefined> {
  return new Promise((resolve) => {
    const dialog = element('dialog', { 'aria-label': choices.length > 0 ? 'Please confirm' : 'Result' }, question);
    const choose = (text: string): void => {
      if (text !== choices.at(-1) || input?.reportValidity() !== false) dialog.close(text);
    };
    dialog.append(
      element(
        'div',
        { class: 'actions' },
        button(choices.length > 0 ? 'Cancel' : 'Close', () => dialog.close()),
        choices.map((text) =>
          button(text, () => choose(text), { class: text === choices.at(-1) ? 'primary' : undefined }),
        ),
      ),
    );
    dialog.addEventListener('close', () => {
      dialog.remove();
      resolve(dialog.returnValue === '' ? undefined : dialog.returnValue);
    });
    document.body.appendChild(dialog).showModal();
  });
}

/** For what the operator must have time to read. */
export async function inform(content: Content): Promise<void> {
  await choice(content, []);
}
