import type { BackfillView } from '../../http/routes/help-desk-views.js';
import type { QueueView } from '../../http/routes/views.js';
import { get, post } from '../api.js';
import { choice } from '../dialogs.js';
import { button, card, element, field, fill, form, heading, notify, paragraph, select } from '../dom.js';
import type { Content } from '../dom.js';
import { termsOf, timeField } from '../fields.js';
import { rememberFocus } from '../focus.js';
import type { Page } from '../page.js';
import { counted, deliveries, omissions, OVERTAKEN_RISK } from '../wording.js';

type Terms = Record<string, string>;

const STEP = 2000;
const BEHIND_LIVE_DATA = `These old messages go behind the newer ones that the queue has had already. ${OVERTAKEN_RISK}`;
const SUMMED = ['queued', 'examined', 'expired', 'expectingReply', 'unroutable'] as const;

export const backfillPage: Page = async ({ query, left }) => {
  const { queues } = await get<{ queues: QueueView[] }>('queues');
  const options = queues
    .filter(({ kind, routed }) => kind === 'queue' && routed)
    .map(({ name }): [string, string] => [name, name]);
  const queue = select('queue', [['', 'Choose a queue'], ...options], query.get('queue'));
  queue.required = true;
  const panel = element('section', { class: 'card', 'aria-live': 'polite', hidden: true });
  const start = async (values: Terms): Promise<void> => {
    const terms = termsOf(values);
    // The question is about these terms, so they must not be edited until it has been answered.
    const restoreFocus = rememberFocus(whole);
    whole.inert = true;
    try {
      await backfill(terms, panel, left);
    } finally {
      whole.inert = false;
      if (!left.aborted) restoreFocus?.();
    }
  };
  const whole: HTMLElement = form(
    'Count the messages',
    start,
    field('Queue', queue),
    timeField('since', query, true),
    timeField('until', query),
  );
  return [
    heading(
      'Backfill',
      'Send stored messages to a queue that did not get them, such as the queue of a new route. ' +
        'It is safe to stop and to repeat: the queue gets no message twice.',
    ),
    card(undefined, whole),
    panel,
  ];
};

async function backfill(terms: Terms, panel: HTMLElement, left: AbortSignal): Promise<void> {
  const { queue = '' } = terms;
  const show = (title: string, ...content: Content[]): void => fill(panel, element('h2', {}, title), content);
  panel.hidden = false;
  let hasBegun = false;
  try {
    const plan = await inSteps({ ...terms, dryRun: true }, 'Counting', panel, left);
    if (!isComplete(plan) || !panel.isConnected)
      return show('Counting has stopped', paragraph('Nothing was queued.'), paragraph(plan.stopped, 'warn'));
    const examined = `The period has ${counted(plan.examined, 'message')} to look at.`;
    if (plan.queued === 0)
      return show(
        `There is nothing to queue for ${queue}`,
        paragraph(`${examined} The queue has had them already, or its routes cannot take them.`),
        leftOut(plan),
      );
    panel.hidden = true;
    const question = [
      element('h2', {}, `Queue ${deliveries(plan.queued)} for ${queue}?`),
      paragraph(examined),
      paragraph(BEHIND_LIVE_DATA, 'warn'),
      leftOut(plan),
    ];
    if ((await choice(question, ['Backfill'])) === undefined) return;

    panel.hidden = false;
    hasBegun = true;
    const done = await inSteps(terms, `Backfilling ${queue}`, panel, left);
    const isWhole = isComplete(done);
    const title = isWhole ? 'The backfill is complete' : 'The backfill has stopped';
    const result = `Queued ${deliveries(done.queued)} for ${queue}.`;
    if (left.aborted) notify(`${title}. ${result}`);
    show(
      title,
      paragraph(result),
      done.stopped !== null && paragraph(done.stopped, 'warn'),
      done.remaining > 0 && paragraph(`Start it again to go on with ${counted(done.remaining, 'more message')}.`),
      leftOut(done),
    );
  } catch (error) {
    if (left.aborted) throw error;
    show(
      hasBegun ? 'The backfill did not finish' : 'Counting did not finish',
      paragraph((error as Error).message, 'bad'),
      paragraph(
        hasBegun ? 'Whatever it has queued stays queued. It is safe to start it again.' : 'Nothing was queued.',
      ),
    );
  }
}

/** Asks step by step, until the end or until the gateway or the operator stops it. Gives the sums. */
async function inSteps(request: object, title: string, panel: HTMLElement, left: AbortSignal): Promise<BackfillView> {
  const stop = new AbortController();
  const bar = element('progress', { 'aria-label': title });
  const figures = paragraph('Starting.');
  const stopButton = button('Stop', () => {
    stop.abort();
    figures.textContent = 'It stops after this step.';
  });
  fill(
    panel,
    [element('h2', {}, title), bar, figures],
    element('div', { class: 'actions' }, stopButton, paragraph('Leaving this page stops it too.', 'muted')),
  );
  let total: BackfillView | undefined;
  do {
    const step = await post<BackfillView>('backfill', { ...request, limit: STEP, after: total?.next ?? undefined });
    for (const name of SUMMED) step[name] += total?.[name] ?? 0;
    total = step;
    bar.max = step.examined + step.remaining;
    bar.value = step.examined;
    fill(figures, 'Looked at ', step.examined, ` of ${counted(step.examined + step.remaining, 'message')}.`);
  } while (total.next !== null && total.stopped === null && !stop.signal.aborted && !left.aborted);
  return total;
}

function isComplete({ next, stopped }: BackfillView): boolean {
  return next === null && stopped === null;
}

function leftOut({ expired, expectingReply, unroutable }: BackfillView): Content {
  const causes: [number, string][] = [
    [expired, 'The body has expired or was erased'],
    [expectingReply, 'The route expects a reply'],
    [unroutable, 'The route cannot make a delivery, as when there is no focus'],
  ];
  return omissions(causes);
}
