import { printParseErrorCode, visit, type ParseErrorCode } from 'jsonc-parser';
import {
  Digits,
  tooManyElements,
  tooManyNames,
  unreadable,
  type Path,
  type ReadFault,
  type Reading,
  type Span,
} from './document.js';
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
  skipSpace,
  startsNumber,
  stringBetween,
} from './json-text.js';
import { isObject, quote, type JsonObject, type JsonValue } from './json-value.js';
import { Containers, locateJson } from './locate-json.js';

const MAX_REPEATED_KEYS = 100;
// Collecting names costs time, and a text with no more keys than this is quick to read whatever they are.
const UNCOUNTED_KEYS = 20_000;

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
export function readJson(text: string, maxDepth: number, maxElements = Infinity, maxNames = Infinity): Reading {
  const survey = surveyText(text, maxDepth, maxElements, maxNames);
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
function surveyText(text: string, maxDepth: number, maxElements: number, maxNames: number): Survey | Reading {
  const numbers: Survey['numbers'] = [];
  const containers = new Containers();
  const names = new Set<string>();
  let keys = 0;
  let lastQuote = 0;
  // Each value but the root comes after a comma or an opening bracket.
  let elements = 1;
  for (let at = 0; at < text.length; at++) {
    const char = text.charCodeAt(at);
    if (char === QUOTE) at = closingQuote(text, (lastQuote = at));
    else if (char === COLON) {
      if (++keys <= UNCOUNTED_KEYS || maxNames === Infinity) continue;
      if (names.add(text.slice(lastQuote, at)).size > maxNames)
        return { text, faults: [tooManyNames(maxNames, lastQuote)] };
      // Or a run of stray colons would copy ever more of the text.
      lastQuote = at;
    } else if (char === COMMA || char === OPEN_OBJECT || char === OPEN_ARRAY) {
      if (++elements > maxElements) return tooManyElements(text, maxElements);
      if (char !== COMMA && containers.open(at) > maxDepth)
        return unreadable(text, 'too-deep', `The JSON is nested more than ${maxDepth} levels deep`, at);
    } else if (char === CLOSE_OBJECT || char === CLOSE_ARRAY) containers.close(at);
    else if (startsNumber(char)) {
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

/** An object or array that the second reading is in. */
interface Frame {
  /** What JSON.parse has in this place. Under a repeated key that may be anything. */
  parsed: JsonValue | undefined;
  /** The latest key or index. */
  step: string | number;
  keys?: Set<string>;
}

/** Finds the repeated keys and the digits in a text that is known to be valid JSON. */
function reread(text: string, root: JsonObject): { digits: Digits; faults: ReadFault[] } {
  const digits = new Digits();
  const faults: ReadFault[] = [];
  const outer: Frame[] = [];
  let frame: Frame = { parsed: [root], step: 0 };
  for (let at = 0; at < text.length; at++) {
    const char = text.charCodeAt(at);
    const { parsed, step } = frame;
    if (char === QUOTE) {
      const offset = at;
      at = closingQuote(text, at);
      if (text.charCodeAt(skipSpace(text, at + 1)) !== COLON) continue;
      const key = (frame.step = stringBetween(text, offset, at));
      if (faults.length === MAX_REPEATED_KEYS) continue;
      if (frame.keys?.has(key) === true) {
        const message = `The key ${quote(key)} occurs more than once in one object; keep one`;
        const path = [...outer, frame].slice(1).map((each) => each.step);
        faults.push({ rule: 'json-repeated-key', message, offset, expression: expressionOf(root, path) });
      } else (frame.keys ??= new Set()).add(key);
    } else if (char === OPEN_OBJECT || char === OPEN_ARRAY) {
      outer.push(frame);
      frame = { parsed: (parsed as JsonObject | undefined)?.[step], step: char === OPEN_ARRAY ? 0 : '' };
    } else if (char === CLOSE_OBJECT || char === CLOSE_ARRAY) frame = outer.pop() ?? frame;
    else if (char === COMMA && typeof step === 'number') frame.step = step + 1;
    else if (startsNumber(char)) {
      const written = text.slice(at, literalEnd(text, at));
      if (typeof parsed === 'object' && parsed !== null) digits.set(parsed, step, written);
      at += written.length - 1;
    }
  }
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
