// What an operator can do from a queue's row.
import type { DeliveryPageView } from '../../http/routes/deliveries.js';
import type { QueueView, RepublishView } from '../../http/routes/views.js';
import { get, post, request } from '../api.js';
import { confirmAct, whileChecking, type Act } from '../dialogs.js';
import { element, hashOf, notify, paragraph, type Content } from '../dom.js';
import { deliveries } from '../wording.js';

export async function setPaused(
  shown: QueueView,
  verb: 'Pause' | 'Resume',
  refresh: () => Promise<void>,
): Promise<void> {
  const { name } = shown;
  const { queues } = await whileChecking(get<{ queues: QueueView[] }>('queues'));
  const queue = queues.find((own) => own.name === name) ?? shown;
  const held = queue.pending - (queue.inHand ?? 0);
  const what = `${held > 0 ? `the ${deliveries(held)} in the journal, and ` : ''}all new deliveries`;
  const effect =
    verb === 'Pause'
      ? [paragraph(`Until you resume it, this holds back ${what}.`), notHeldBack(queue)]
      : paragraph(`This lets out ${what}.`);
  const act: Act = async () => {
    await request(`queues/${encodeURIComponent(name)}/${verb.toLowerCase()}`, { method: 'POST' });
    return verb === 'Pause' ? `${name} is paused. Its messages are still accepted.` : `${name} is no longer paused.`;
  };
  return confirmAct([element('h2', {}, `${verb} ${name}?`), effect], { [verb]: act }, refresh);
}

function notHeldBack({ via, inHand, inBroker }: QueueView): Content {
  if (inHand !== null && inHand > 0)
    return paragraph(
      `It does not hold back the ${deliveries(inHand)} already handed out, which can still be handled.`,
      'warn',
    );
  if (inBroker !== null && inBroker > 0)
    return paragraph(
      `It does not hold back the ${deliveries(inBroker)} already in RabbitMQ, which consumers still get.`,
      'warn',
    );
  return via === 'rabbitmq' && paragraph('Consumers still get whatever RabbitMQ has already.');
}

/** That message's page has the consumer's reasons. */
export async function openOldest({ name: queue }: QueueView): Promise<void> {
  const page = await get<DeliveryPageView>('deliveries', new URLSearchParams({ queue, state: 'pending', limit: '1' }));
  const [oldest] = page.deliveries;
  if (oldest === undefined) notify(`Nothing waits in the journal for ${queue} any more.`);
  else location.hash = hashOf(`/messages/${oldest.journalId}`);
}

export function republish({ name }: QueueView, refresh: () => Promise<void>): Promise<void> {
  const question = [
    element('h2', {}, `Publish again what has no receipt on ${name}?`),
    paragraph('This is for every delivery that has left RabbitMQ and has no receipt at that moment.'),
    paragraph('If a consumer is still working on one, it will be handled twice.', 'warn'),
  ];
  const act: Act = async () => {
    const { republished } = await post<RepublishView>(`queues/${encodeURIComponent(name)}/republish`);
    return `Published ${deliveries(republished)} of ${name} again.`;
  };
  return confirmAct(question, { 'Publish again': act }, refresh);
}
