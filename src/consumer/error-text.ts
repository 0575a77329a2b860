import { isObject } from '../fhir/json-value.js';

const MAX_LENGTH = 2000;
const MAX_DEPTH = 4;

/** What a handler threw, with its causes, in words that fit in a dead letter. A handler may throw anything at all. */
export function textOf(thrown: unknown): string {
  const text = describe(thrown, 0).slice(0, MAX_LENGTH);
  // The cut may have split a character.
  return text.replace(/[\ud800-\udbff]$/, '');
}

function describe(thrown: unknown, depth: number): string {
  if (!isObject(thrown)) return Array.isArray(thrown) ? 'A list was thrown' : String(thrown);
  const { message, code, errors, cause } = thrown as Record<string, unknown>;
  // A refused connection to a name with two addresses has no message of its own, only errors.
  const inner = depth < MAX_DEPTH ? [errors ?? [], cause ?? []].flat().map((own) => describe(own, depth + 1)) : [];
  const own = [message, code].find((text) => typeof text === 'string' && text !== '') as string | undefined;
  const causes = inner.filter((text) => own?.includes(text) !== true).join('; ');
  return [own, causes].filter(Boolean).join(': ') || 'An error with no text';
}
