import { printParseErrorCode, visit, type ParseErrorCode } from 'jsonc-parser';
import { Digits, tooManyElements, unreadable, type Path, type ReadFault, type Reading, type Span } from './document.js';
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  closingQuote,
  COLON,
  COMMA,
  literalEnd,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
} from './json-text.js';
import { isObject, quote, type JsonObject, type JsonValue } from './json-value.js';
import { Containers, locateJson } from './locate-json.js';

const MAX_REPEATED_KEYS = 100;

/** What the text holds and JSON.parse would lose. */
interface Survey {
  keys: number;
  /** By their ordinal among all numbers, those that do not print back as written. */
  numbers: (string | undefined)[];
  containers: Containers;
}

/**
 * Reads with JSON.parse, which nothing written in JavaScript matches for speed, and recovers digits and repeated keys
 * from a light survey of the text. A full second parse is paid only by input with a fault.
 */
export function readJson(text: string, maxDepth: number, maxElements = Infinity): Reading {
  const survey = surveyText(text, maxDepth, maxElements);
  if ('faults' in survey) return survey;
  let root: unknown;
  try {
    root = JSON.parse(text);
  } catch {
    return { text, faults: [syntaxFault(text)] };
  }
  if (!isObject(root)) return unreadable(text, 'not-fhir', 'A FHIR resource is a JSON object, and this is not one', 0);

  const tally = new Tally(survey.numbers);
  tally.object(root);
  const exact = tally.keys === survey.keys && !tally.reordered;
  const { digits, faults } = exact ? { digits: tally.digits, faults: [] } : reread(text, root);
  const spansOf = (paths: readonly Path[]): Span[] => locateJson(text, survey.containers, paths);
  return { text, faults, document: { format: 'json', text, root, digits, spansOf } };
}

/** Gives the refusal for a text that is past a limit. */
function surveyText(text: string, maxDepth: number, maxElements: number): Survey | Reading {
  const numbers: Survey['numbers'] = [];
  const containers = new Containers();
  let keys = 0;
  // Each value but the root comes after a comma or an opening bracket.
  let elements = 1;
  for (let at = 0; at < text.length; at++) {
    const char = text.charCodeAt(at);
    if (char === QUOTE) at = closingQuote(text, at);
    else if (char === COLON) keys++;
    else if (char === COMMA || char === OPEN_OBJECT || char === OPEN_ARRAY) {
      if (++elements > maxElements) return tooManyElements(text, maxElements);
      if (char !== COMMA && containers.open(at) > maxDepth)
        return unreadable(text, 'too-deep', `The JSON is nested more than ${maxDepth} levels deep`, at);
    } else if (char === CLOSE_OBJECT || char === CLOSE_ARRAY) containers.close(at);
    else if (char === 0x2d || (char >= 0x30 && char <= 0x39)) {
      const written = text.slice(at, literalEnd(text, at));
      numbers.push(String(Number(written)) === written ? undefined : written);
      at += written.length - 1;
    }
  }
  return { keys, numbers, containers };
}

/** Counts the parsed keys, and pairs the survey's numbers with their places, in document order. */
class Tally {
  readonly digits = new Digits();
  keys = 0;
  /** JavaScript moves integer keys to the front, which spoils the pairing. */
  reordered = false;
  #ordinal = 0;

  constructor(private readonly numbers: Survey['numbers']) {}

  object(object: JsonObject): void {
    for (const key in object) {
      this.keys++;
      if (key.charCodeAt(0) <= 0x39) this.reordered = true;
      const value = object[key];
      if (typeof value !== 'string') this.#value(object, key, value);
    }
  }

  #value(container: JsonObject | JsonValue[], key: string | number, value: JsonValue | undefined): void {
    if (typeof value === 'number') {
      const written = this.numbers[this.#ordinal++];
      if (written !== undefined) this.digits.set(container, key, written);
    } else if (Array.isArray(value)) {
      for (let index = 0; index < value.length; index++) this.#value(value, index, value[index]);
    } else if (typeof value === 'object' && value !== null) this.object(value);
  }
}

function reread(text: string, root: JsonObject): { digits: Digits; faults: ReadFault[] } {
  const digits = new Digits();
  const faults: ReadFault[] = [];
  const seen: Set<string>[] = [];
  visit(text, {
    onObjectBegin: () => void seen.push(new Set()),
    onObjectEnd: () => void seen.pop(),
    onObjectProperty: (key, offset, _length, _line, _column, pathOf) => {
      if (seen.at(-1)?.has(key) === true && faults.length < MAX_REPEATED_KEYS) {
        const message = `The key ${quote(key)} occurs more than once in one object; keep one`;
        faults.push({ rule: 'json-repeated-key', message, offset, expression: expressionOf(root, [...pathOf(), key]) });
      }
      seen.at(-1)?.add(key);
    },
    onLiteralValue: (value: unknown, offset, length, _line, _column, pathOf) => {
      if (typeof value !== 'number') return;
      const path = pathOf();
      const key = path.pop() ?? '';
      const container = path.reduce<unknown>((parent, step) => (parent as JsonObject | undefined)?.[step], root);
      if (isObject(container) || Array.isArray(container))
        digits.set(container, key, text.slice(offset, offset + length));
    },
  });
  return { digits, faults };
}

function expressionOf(root: JsonObject, path: Path): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${step.slice(0, 64)}`));
  return (typeof root.resourceType === 'string' ? root.resourceType.slice(0, 64) : 'Resource') + steps.join('');
}

/** JSON.parse's own message quotes the input and often has no position, so the first error is found again. */
function syntaxFault(text: string): ReadFault {
  const fault: ReadFault = { rule: 'json-syntax', message: 'This is not valid JSON' };
  const stop = new Error('first error found');
  try {
    const onError = (code: ParseErrorCode, offset: number): never => {
      const cause = printParseErrorCode(code)
        .replace(/(?<=.)[A-Z]/g, ' $&')
        .toLowerCase();
      fault.message += offset >= text.trimEnd().length ? ': it ends too early' : `: ${cause}`;
      fault.offset = offset;
      throw stop;
    };
    visit(text, { onError }, { disallowComments: true });
  } catch (error) {
    if (error !== stop) throw error;
  }
  return fault;
}
