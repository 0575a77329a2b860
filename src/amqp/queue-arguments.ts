// The arguments that the configuration gives a route's queue, and how an existing queue differs from them.
import type { ChannelModel } from 'amqplib';
import { DEAD } from './names.js';
import { ACCESS_REFUSED, codeOf, KEEPING_DEAD_LETTERS, onChannel, PRECONDITION_FAILED } from './topology.js';

/** What the configuration says of a queue. */
export interface QueueSettings {
  maxAttempts: number;
  isOrdered: boolean;
  isTracked?: boolean;
}

type Value = string | number | boolean | null;

/** `setting` is a key of the configuration where there is one, and otherwise RabbitMQ's name. Null is "not set". */
export interface Difference {
  setting: string;
  configured: Value;
  actual: Value;
}

const [LIMIT, SINGLE_CONSUMER] = ['x-delivery-limit', 'x-single-active-consumer'];
const UNKNOWN: Difference = { setting: 'unknown', configured: null, actual: null };
const INEQUIVALENT =
  /inequivalent arg '([\w-]+)'.* but current is (?:none|(?:the value )?'(.*?)'(?: of type '(\w+)')?)"$/;

export function argumentsOf({ maxAttempts, isOrdered, isTracked = false }: QueueSettings): Record<string, Value> {
  return {
    ...KEEPING_DEAD_LETTERS,
    'x-dead-letter-exchange': DEAD,
    // The limit counts the tries after the first. On a tracked queue, whatever comes back goes to the journal.
    [LIMIT]: isTracked ? 0 : maxAttempts - 1,
    ...(isOrdered && !isTracked && { [SINGLE_CONSUMER]: true }),
  };
}

/**
 * Declares the queue if it is missing. AMQP cannot read a queue's arguments, but a refused declaration names the first
 * that differs, so the broker is asked again with that one corrected until it agrees.
 */
export async function differencesOf(
  model: ChannelModel,
  queue: string,
  settings: QueueSettings,
): Promise<Difference[]> {
  const wanted: Record<string, Value> = { durable: true, auto_delete: false, ...argumentsOf(settings) };
  const found = new Map<string, Value>();
  const differences = (): Difference[] =>
    [...found].map(([name, actual]) => {
      const configured = wanted[name] ?? null;
      return settings.isTracked === true ? { setting: name, configured, actual } : named(name, configured, actual);
    });
  for (;;) {
    const { durable, auto_delete, ...rest } = { ...wanted, ...Object.fromEntries(found) };
    const own = Object.fromEntries(Object.entries(rest).filter(([, value]) => value !== null));
    const options = { durable: durable === true, autoDelete: auto_delete === true, arguments: own };
    try {
      await onChannel(model, (channel) => channel.assertQueue(queue, options));
      return differences();
    } catch (error) {
      // The user may have no right to the queue's own dead-letter exchange.
      const isForeign = codeOf(error) === ACCESS_REFUSED && found.size > 0;
      if (codeOf(error) !== PRECONDITION_FAILED && !isForeign) throw error;
      // The broker cuts its text at 255 bytes, which a long name can fill.
      const [, name, text, type] = INEQUIVALENT.exec((error as Error).message) ?? [];
      if (name === undefined || found.has(name)) return [...differences(), UNKNOWN];
      found.set(name, valueOf(name, text, type));
    }
  }
}

function valueOf(name: string, text: string | undefined, type: string | undefined): Value {
  if (text === undefined) return null;
  if (type === 'longstr' || name.startsWith('x-dead-letter-')) return text;
  if (text === 'true' || text === 'false') return text === 'true';
  return /^-?\d+$/.test(text) ? Number(text) : text;
}

function named(name: string, configured: Value, actual: Value): Difference {
  if (name === SINGLE_CONSUMER) return { setting: 'ordered', configured: configured === true, actual: actual === true };
  if (name !== LIMIT) return { setting: name, configured, actual };
  const tries = (limit: Value): Value => (typeof limit === 'number' ? limit + 1 : limit);
  return { setting: 'delivery.maxAttempts', configured: tries(configured), actual: tries(actual) };
}

/** A queue with a length limit can refuse one delivery and take the next. */
export function mayRefuse(differences: readonly Difference[]): boolean {
  return differences.some(({ setting }) => setting === UNKNOWN.setting || setting.startsWith('x-max-length'));
}

export function describeDifferences(differences: readonly Difference[]): string {
  const shown = (value: Value): string => (value === null ? 'not set' : String(value));
  return differences
    .map(({ setting, configured, actual }) =>
      setting === UNKNOWN.setting
        ? 'an argument differs that RabbitMQ did not name'
        : `${setting} is ${shown(actual)} in RabbitMQ and ${shown(configured)} in the configuration`,
    )
    .join('; ');
}
