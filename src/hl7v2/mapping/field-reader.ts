import { quote } from '../../fhir/json-value.js';
import type { Message, Segment } from '../syntax/message.js';
import type { FieldLocation, Problem } from '../syntax/problem.js';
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
  /** The elements that the sender deleted with `""`, and the field that said so. */
  readonly deletions = new Map<string, FieldLocation>();
  readonly #warnings: Problem[] = [];
  #warningCount = 0;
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
    if (more === 0) return this.#warnings;
    return [...this.#warnings, { code: 102, text: `${more} more warnings are not shown; see the original message` }];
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
    this.deletions.set(element, first.at);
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

  refuse(code: Problem['code'], at: FieldLocation, text: string): void {
    this.errors.push({ code, at, text });
  }
}
