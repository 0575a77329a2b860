import { quote, type JsonObject } from '../../fhir/json-value.js';
import { DELETED } from '../../fhir/partial-update.js';
import type { Message, Segment } from '../syntax/message.js';
import { nameOf, type FieldLocation, type Problem } from '../syntax/problem.js';
import { translate, type TableName } from './code-tables.js';
import { Field } from './field.js';
import type { MappingSettings } from './settings.js';

/** Repetitions of a field, and segments of one name, beyond this number are left out. */
export const MAX_REPEATS = 20;
const MAX_WARNINGS = 20;
const NONE: readonly Field[] = [];

export function placeOf({ name, sequence }: Segment, field?: number): FieldLocation {
  return field === undefined ? { segment: name, sequence } : { segment: name, sequence, field };
}

/** One pass over a message: hands out its fields, and keeps what was taken and what was wrong. */
export class FieldReader {
  readonly errors: Problem[] = [];
  /** What the next resource's `meta` is to say of the sender's statements. */
  readonly tags = new Map<string, JsonObject>();
  /** Warnings that no limit may hide. */
  readonly losses: Problem[] = [];
  readonly #warnings: Problem[] = [];
  #warningCount = 0;
  readonly #doubts = new Map<string, Problem>();
  readonly #opened = new Map<Segment, (readonly Field[] | undefined)[]>();

  constructor(
    readonly message: Message,
    readonly settings: MappingSettings,
  ) {}

  get isPortuguese(): boolean {
    return this.settings.conventions === 'portugal';
  }

  get warnings(): Problem[] {
    const more = this.#warningCount - this.#warnings.length;
    const shown = [...this.losses, ...this.#doubts.values(), ...this.#warnings];
    if (more === 0) return shown;
    return [...shown, { code: 102, text: `${more} more warnings are not shown; see the original message` }];
  }

  /** The repetitions of a field. With `element`, a field that is `""` counts as a deletion of that element. */
  all(segment: Segment | undefined, number: number, element?: string, limit = MAX_REPEATS): readonly Field[] {
    if (segment === undefined || number > segment.fieldCount || segment.raw(number) === '') return NONE;
    let opened = this.#opened.get(segment);
    if (opened === undefined) this.#opened.set(segment, (opened = []));
    const fields = (opened[number] ??= segment
      .repetitions(number)
      .slice(0, limit)
      .map((value) => new Field(value)));
    const [first] = fields;
    if (element === undefined || fields.length > 1 || first?.value.isNull !== true) return fields;
    first.takeAll();
    this.delete(element, first.at);
    return NONE;
  }

  /** The first repetition that holds anything. */
  one(segment: Segment | undefined, number: number, element?: string): Field | undefined {
    return this.all(segment, number, element).find(({ value }) => !value.isEmpty);
  }

  /** The fields of a segment that were handed out, by number. */
  openedIn(segment: Segment): readonly (readonly Field[] | undefined)[] | undefined {
    return this.#opened.get(segment);
  }

  /** The FHIR code for the code in a component. An unknown code gives a warning. */
  code(table: TableName, field: Field | undefined, component = 1, outcome = 'it was left out'): string | undefined {
    const code = field?.take(component);
    if (field === undefined || code === undefined) return undefined;
    const target = translate(table, code, this.settings.codes);
    if (target === undefined) {
      const text = `The code ${quote(code, 40)} is not known, so ${outcome}; add it to the listener's codes.${table}`;
      this.warn(103, component === 1 ? field.at : { ...field.at, component }, text);
    } else if (component === 1) {
      // The code's text and the name of its table say nothing that the translation does not.
      field.take(2);
      field.take(3);
    }
    return target;
  }

  warn(code: Problem['code'], at: FieldLocation, text: string): void {
    if (++this.#warningCount <= MAX_WARNINGS) this.#warnings.push({ code, at, text });
  }

  /** A warning of a guess, or of a value that cannot be meant. It is given once for each kind of field. */
  doubt(at: FieldLocation, text: string, rule: Problem['rule'] = 'hl7v2-doubtful'): void {
    const key = `${at.segment}-${at.field ?? ''} ${text}`;
    if (!this.#doubts.has(key) && this.#doubts.size < MAX_WARNINGS)
      this.#doubts.set(key, { code: 102, at, text, rule });
  }

  tag(system: string, text: string, at?: FieldLocation): void {
    const code = text.replace(/\s+/g, ' ');
    const key = `${system} ${code}`;
    if (!this.tags.has(key)) this.tags.set(key, { system, code, display: at && nameOf(at) });
  }

  /** `at` is the field that says so. */
  delete(element: string, at: FieldLocation): void {
    this.tag(DELETED, element, at);
  }

  refuse(code: Problem['code'], at: FieldLocation, text: string): void {
    this.errors.push({ code, at, text });
  }
}
